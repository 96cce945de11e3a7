apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, auth-service.yaml, service-hi.yaml, registry.yaml]
# No image is published: build and push your own, and name them here.
images:
  - { name: nest-uaa/auth-service, newName: registry.example.com/auth-service, newTag: 0.2.0 }
  - { name: nest-uaa/service-hi, newName: registry.example.com/service-hi, newTag: 0.2.0 }
  - { name: nest-uaa/registry, newName: registry.example.com/registry, newTag: 0.2.0 }

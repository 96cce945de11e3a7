# First run "npx nest-uaa init", which writes the secrets to .env.
x-service: &service
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  stop_grace_period: 20s

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 12

services:
  mariadb:
    image: mariadb:10.11
    restart: unless-stopped
    environment:
      MARIADB_RANDOM_ROOT_PASSWORD: 'yes'
      MARIADB_DATABASE: uaa
      MARIADB_USER: uaa
      MARIADB_PASSWORD: ${DATABASE_PASSWORD:?run nest-uaa init}
    volumes: ['database:/var/lib/mysql']
    healthcheck:
      <<: *health
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command: [redis-server, --save, '', --requirepass, '${REDIS_PASSWORD:?run nest-uaa init}']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, 'redis-cli ping | grep PONG']

  # For trying mail out; docs/accounts.md says how.
  mailpit:
    image: axllent/mailpit:v1.21
    profiles: [mail]
    restart: unless-stopped
    ports: ['127.0.0.1:8025:8025']

  registry:
    <<: *service
    build: { context: ., target: registry }
    environment:
      REGISTRY_PASSWORD: ${REGISTRY_PASSWORD:?run nest-uaa init}
      REDIS_URL: redis://redis:6379
      REDIS_PASSWORD: ${REDIS_PASSWORD}
      METRICS_TOKEN: ${METRICS_TOKEN:-}
    ports: ['127.0.0.1:8761:8761']
    depends_on:
      redis: { condition: service_healthy }
    healthcheck:
      <<: *health
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:8761/actuator/health').then((r) => process.exit(r.ok ? 0 : 1))",
        ]

  auth-service:
    <<: *service
    build: { context: ., target: auth-service }
    environment:
      DATABASE_URL: mysql://uaa@mariadb:3306/uaa
      DATABASE_PASSWORD: ${DATABASE_PASSWORD}
      REDIS_URL: redis://redis:6379
      REDIS_PASSWORD: ${REDIS_PASSWORD}
      EUREKA_URL: http://registry:8761/eureka/
      EUREKA_PASSWORD: ${REGISTRY_PASSWORD}
      UAA_PUBLIC_URL: ${UAA_PUBLIC_URL:-http://localhost:5000/uaa}
      UAA_TRUSTED_PROXIES: ${UAA_TRUSTED_PROXIES:-}
      UAA_KEY_SECRET: ${UAA_KEY_SECRET:?run nest-uaa init}
      UAA_CLIENTS: >-
        [{"clientId": "service-hi", "secret": "{noop}${CLIENT_SECRET:?run nest-uaa init}", "scopes": "server",
        "profile": "spring", "grantTypes": "client_credentials,password,refresh_token"}]
      SMTP_URL: ${SMTP_URL:-}
      MAIL_FROM: ${MAIL_FROM:-}
      UAA_SIGN_UP: ${UAA_SIGN_UP:-}
      UAA_MFA_ROLES: ${UAA_MFA_ROLES:-}
      METRICS_TOKEN: ${METRICS_TOKEN:-}
    ports: ['127.0.0.1:5000:5000']
    depends_on:
      mariadb: { condition: service_healthy }
      registry: { condition: service_healthy }
    healthcheck:
      <<: *health
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:5000/uaa/actuator/health').then((r) => process.exit(r.ok ? 0 : 1))",
        ]

  service-hi:
    <<: *service
    build: { context: ., target: service-hi }
    environment:
      UAA_URL: lb://service-auth/uaa
      EUREKA_URL: http://registry:8761/eureka/
      EUREKA_PASSWORD: ${REGISTRY_PASSWORD}
      CLIENT_SECRET: ${CLIENT_SECRET}
      METRICS_TOKEN: ${METRICS_TOKEN:-}
    ports: ['127.0.0.1:8762:8762']
    depends_on:
      auth-service: { condition: service_healthy }
    healthcheck:
      <<: *health
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:8762/actuator/health').then((r) => process.exit(r.ok ? 0 : 1))",
        ]

volumes:
  database:

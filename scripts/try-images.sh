#!/usr/bin/env bash
# Builds the three images with buildah, and takes them through the README's walkthrough. It needs root, buildah,
# debootstrap and curl, and no container engine or image registry. docs/operations.md says what that shows.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
groups=()
finish() {
  for group in "${groups[@]}"; do kill -- "-$group" 2>/dev/null || true; done
  wait 2>/dev/null
  # buildah tidies up after its shell has gone.
  sleep 3
  rm -rf --one-file-system "$scratch"
}
trap finish EXIT
# Gives each service a process group of its own.
set -m
chmod 755 "$scratch"
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$scratch/storage" --runroot "$scratch/run" --storage-driver vfs "$@"; }
fail() {
  echo "FAILED: $1"
  tail -n 20 "$scratch"/*.log
  exit 1
}

echo 'Making a stand-in for the base image…'
base=$(buildah from scratch)
root=$(buildah mount "$base")
debootstrap --variant=minbase --include=libstdc++6,ca-certificates bookworm "$root" >"$scratch/base.log"
cp -L "$(command -v node)" "$root/usr/local/bin/node"
cp -r "$(dirname "$(realpath "$(command -v npm)")")/.." "$root/usr/local/lib/npm"
ln -s ../lib/npm/bin/npm-cli.js "$root/usr/local/bin/npm"
chroot "$root" useradd --uid 1000 --create-home node
# The build must reach the same npm registry as this machine does.
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
printf 'registry=%s\ncafile=/etc/ssl/certs/ca-certificates.crt\n' "$(npm config get registry)" >"$root/root/.npmrc"
buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
buildah commit --quiet --rm "$base" "docker.io/library/$(awk '/^FROM node/ { print $2; exit }' Dockerfile)" >/dev/null

for name in registry auth-service service-hi; do
  echo "Building $name…"
  buildah build --quiet --layers --pull-never --target "$name" --tag "$name" . >"$scratch/build.log" 2>&1 || fail "$name does not build"
  buildah from --quiet --pull-never --name "$name" "localhost/$name" >/dev/null
done

free_port() {
  node -e "const s = net.createServer().listen(0, '127.0.0.1', () => { console.log(String(s.address().port)); s.close(); })"
}
# The image's own command, in its own folder and as its own user. All three share the machine's network.
serve() {
  local name=$1 url=$2 command variables=()
  for variable in HOST=127.0.0.1 "${@:3}"; do variables+=(--env "$variable"); done
  read -ra command <<<"$(buildah inspect --format '{{range .OCIv1.Config.Entrypoint}}{{.}} {{end}}{{range .OCIv1.Config.Cmd}}{{.}} {{end}}' "$name")"
  buildah run "${variables[@]}" "$name" -- "${command[@]}" >"$scratch/$name.log" 2>&1 </dev/null &
  groups+=($!)
  curl --silent --fail --retry 60 --retry-delay 1 --retry-all-errors "$url/actuator/health" >/dev/null || fail "$name does not start"
}
expect() { [[ $2 == *"$1"* ]] || fail "expected \"$1\", and got \"$2\""; }

ports=("$(free_port)" "$(free_port)" "$(free_port)")
registry=http://127.0.0.1:${ports[0]} auth=http://127.0.0.1:${ports[1]}/uaa hi=http://127.0.0.1:${ports[2]}
serve registry "$registry" "PORT=${ports[0]}"
# Without DATABASE_URL, so on SQLite in /app/data.
serve auth-service "$auth" "PORT=${ports[1]}" UAA_DEMO=true "EUREKA_URL=$registry/eureka/"
serve service-hi "$hi" "PORT=${ports[2]}" "UAA_URL=$auth" CLIENT_ID=service-hi CLIENT_SECRET=123456 "EUREKA_URL=$registry/eureka/"

expect alice "$(curl --silent -d 'username=alice&password=123456' "$hi/user/registry")"
token=$(curl --silent -u service-hi:123456 -d 'username=alice&password=123456&grant_type=password' "$auth/oauth/token" |
  node -p 'JSON.parse(fs.readFileSync(0)).access_token')
ask() { curl --silent -H "Authorization: Bearer $token" "$hi/$1"; }
expect 'hi,i am from port' "$(ask hi)"
expect access_denied "$(ask hello)"
buildah run auth-service -- node bin/nest-uaa.js user grant alice ROLE_ADMIN </dev/null
expect 'hello!' "$(ask hello)"
expect SERVICE-HI "$(curl --silent "$registry/eureka/apps")"
expect 'uid=1000' "$(buildah run auth-service -- id </dev/null)"
buildah run auth-service -- du -sh node_modules . </dev/null
echo 'The images pass the walkthrough.'

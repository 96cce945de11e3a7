# One image for each service: docker build --target auth-service|service-hi|registry .
FROM node:22-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --omit=dev --no-audit --ignore-scripts --loglevel=error && node bin/nest-uaa.js --version
# The image holds what the npm package holds, with its native addons at the versions of the lockfile.
RUN mkdir ../app ../data && npm pack --silent --pack-destination .. \
  && tar -xzf ../nest-uaa-*.tgz -C ../app --strip-components=1 --exclude=package/docs \
  && node tools/copy-dependencies.js ../app

FROM node:22-bookworm-slim AS runtime
ENV NODE_ENV=production HOST=0.0.0.0
WORKDIR /app
COPY --from=build /app .
# The base image's "node", as a number so that Kubernetes can tell it is not root.
USER 1000:1000
ENTRYPOINT ["node", "bin/nest-uaa.js"]

FROM runtime AS registry
EXPOSE 8761
CMD ["serve", "registry"]

FROM runtime AS service-hi
EXPOSE 8762
CMD ["serve", "service-hi"]

FROM runtime AS auth-service
# Without DATABASE_URL the SQLite file and its key file go here.
COPY --from=build --chown=1000:1000 /data ./data
VOLUME /app/data
EXPOSE 5000
CMD ["serve", "auth-service"]

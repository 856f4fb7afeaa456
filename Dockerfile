FROM node:24-slim AS build
WORKDIR /opt/otemon
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production
WORKDIR /opt/otemon
COPY package.json LICENSE ./
COPY assets assets
COPY bin bin
COPY --from=build /opt/otemon/node_modules node_modules
COPY --from=build /opt/otemon/dist dist
RUN ln -s /opt/otemon/bin/otemon.js /usr/local/bin/otemon \
  && install -d -o node -g node /etc/otemon /var/lib/otemon

# Mount gateway.yaml here. It needs `listen: 0.0.0.0:8080`, and a `store` or `dataDir: /var/lib/otemon`.
WORKDIR /etc/otemon
# The image's `node` user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080
ENTRYPOINT ["otemon"]
CMD ["serve"]

FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
# `prepare` would build before the sources are here, and no dependency needs a script of its own.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-slim
LABEL org.opencontainers.image.title="mcp-authz" \
      org.opencontainers.image.version="0.2.0" \
      org.opencontainers.image.licenses="Apache-2.0"
RUN apt-get update && apt-get install -y --no-install-recommends tini && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY package.json ./
COPY proto proto
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/cli/main.js /usr/local/bin/mcp-authz && install -d -o 1000 -g 1000 /var/lib/mcp-authz
ENV NODE_ENV=production MCP_CONFIG_PATH=/etc/mcp-authz/servers.json MCP_CONFIG_DIR=/var/lib/mcp-authz
# A number, because Kubernetes cannot hold a name against runAsNonRoot.
USER 1000:1000
EXPOSE 8080 9191 9464
# Node does not reap what stdio backends leave behind. With -s, tini does so even where it is not process 1.
ENTRYPOINT ["tini", "-s", "--", "mcp-authz"]
CMD ["serve"]

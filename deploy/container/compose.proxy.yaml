# A proxy for any public target. The folder ./odoh holds tls.crt and tls.key, both readable by
# user 65532.
services:
  proxy:
    image: odoh-proxy
    build: {context: ../.., dockerfile: deploy/container/Containerfile, target: proxy}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges"]
    restart: unless-stopped
    stop_grace_period: 30s
    ports: ["443:8443", "127.0.0.1:9230:9230"]
    volumes: ["./odoh:/etc/odoh:ro"]
    environment:
      ODOH_PROXY_RATE_LIMIT: '{"per_second": 50, "burst": 200}'
      ODOH_PROXY_KEY_MIRROR: "true"

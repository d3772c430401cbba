# A resolver for this machine, at 127.0.2.53. The folder ./odoh holds an odoh.json with stub.routes,
# readable by user 65532.
services:
  stub:
    image: odoh-stub
    build: {context: ../.., dockerfile: deploy/container/Containerfile, target: stub}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges"]
    restart: unless-stopped
    ports: ["127.0.2.53:53:5330/udp", "127.0.2.53:53:5330/tcp"]
    volumes: ["./odoh:/etc/odoh:ro"]

# A target and its Unbound. The folder ./odoh holds keys.json, tls.crt and tls.key, all readable by
# user 65532.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]
  restart: unless-stopped

services:
  # The two share a network, which ends with its owner. The resolver owns it, so that the target
  # can restart alone, starts second, and stops first.
  resolver:
    <<: *confined
    image: odoh-resolver
    build: {context: ../.., dockerfile: deploy/container/Containerfile, target: resolver}
    ports: ["443:8443", "127.0.0.1:9230:9230"]

  target:
    <<: *confined
    image: odoh-target
    build: {context: ../.., dockerfile: deploy/container/Containerfile, target: target}
    stop_grace_period: 30s
    network_mode: service:resolver
    # The folder, not the file: a container never sees a mounted file replaced.
    volumes: ["./odoh:/etc/odoh:ro"]
    environment:
      ODOH_RESOLVER_UPSTREAMS: "127.0.0.1:5353"

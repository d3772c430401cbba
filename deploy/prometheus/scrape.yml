# A Prometheus config for a fleet, which loads the alert rules beside it. Set the nodes. Each one's
# private listener has to be on an address that Prometheus can reach.
#
# The rules need a job's name to be its program's. If you watch several fleets, each with a key file
# of its own, give the nodes of each a different "fleet" label.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: odoh-target
    metrics_path: /metrics/odoh-target
    static_configs: &targets
      - targets: ["192.0.2.1:9230", "192.0.2.2:9230", "192.0.2.3:9230"]
        labels: {fleet: odoh.example}
  - job_name: odoh-keyconfig
    metrics_path: /metrics/odoh-keyconfig
    static_configs: *targets
  - job_name: ohttp-gateway
    metrics_path: /metrics/ohttp-gateway
    static_configs: *targets

  - job_name: odoh-proxy
    metrics_path: /metrics/odoh-proxy
    static_configs: &proxies
      - targets: ["198.51.100.1:9230"]
  - job_name: ohttp-relay
    metrics_path: /metrics/ohttp-relay
    static_configs: *proxies

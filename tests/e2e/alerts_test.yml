# For `promtool test rules`. Each alert fires for the series that is wrong, and for no other.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a handler that is down, but not one that restarts or another job
    interval: 1m
    input_series:
      - {series: 'up{job="ohttp-relay",instance="a"}', values: 1 0x9}
      - {series: 'up{job="odoh-target",instance="b"}', values: 1 1 1 1 0 0 1x4}
      - {series: 'up{job="node",instance="a"}', values: 0x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: OdohHandlerDown
        exp_alerts:
          - exp_labels: {severity: critical, job: ohttp-relay, instance: a}
            exp_annotations: {summary: ohttp-relay on a does not answer.}

  - name: a failed reload, for as long as it is not mended
    interval: 1m
    input_series:
      - {series: 'odoh_config_followed{job="odoh-proxy",instance="a"}', values: 1 0x120}
      - {series: 'odoh_config_followed{job="odoh-proxy",instance="b"}', values: 1 0x5 1x120}
    alert_rule_test:
      - eval_time: 2h
        alertname: OdohReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, job: odoh-proxy, instance: a}
            exp_annotations:
              summary: odoh-proxy on a refused its new config, and runs on the old one.

  - name: a key file that is not followed
    interval: 1m
    input_series:
      - {series: 'odoh_key_file_followed{job="odoh-target",instance="a"}', values: 1 0x9}
      - {series: 'odoh_key_file_followed{job="odoh-target",instance="b"}', values: 1x10}
    alert_rule_test:
      - eval_time: 5m
        alertname: OdohKeyFileNotFollowed
        exp_alerts:
          - exp_labels: {severity: critical, job: odoh-target, instance: a}
            exp_annotations:
              summary: odoh-target on a cannot use its key file, and may serve revoked keys.

  - name: nodes on different keys, but not a rotation, another chain or another fleet
    interval: 1m
    input_series:
      - {series: 'odoh_key_fingerprint{fleet="x",instance="a",chain="odoh"}', values: 7x30}
      - {series: 'odoh_key_fingerprint{fleet="x",instance="b",chain="odoh"}', values: 8x30}
      - {series: 'odoh_key_fingerprint{fleet="y",instance="c",chain="odoh"}', values: 1x12 2x18}
      - {series: 'odoh_key_fingerprint{fleet="y",instance="d",chain="odoh"}', values: 1x22 2x8}
      - {series: 'odoh_key_fingerprint{fleet="y",instance="d",chain="ohttp"}', values: 5x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: OdohKeysDiffer
        exp_alerts:
          - exp_labels: {severity: critical, fleet: x, chain: odoh}
            exp_annotations: {summary: The nodes do not agree on the current odoh key.}

  - name: a public schedule with six days left, but not one with eight
    interval: 1m
    input_series:
      - {series: 'odoh_key_schedule_end_seconds{instance="a"}', values: 518400x20}
      - {series: 'odoh_key_schedule_end_seconds{instance="b"}', values: 691200x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: OdohPublicScheduleEnding
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The public schedule on a ends within a week.}

  - name: one resolver of two, and then both
    interval: 1m
    input_series:
      - {series: 'odoh_upstream_healthy{job="odoh-target",instance="a",upstream="0"}', values: 0x20}
      - {series: 'odoh_upstream_healthy{job="odoh-target",instance="a",upstream="1"}', values: 1x10 0x10}
    alert_rule_test:
      - eval_time: 8m
        alertname: OdohResolverDown
        exp_alerts:
          - exp_labels: {severity: warning, job: odoh-target, instance: a, upstream: "0"}
            exp_annotations: {summary: odoh-target on a gets no answers from resolver 0.}
      - {eval_time: 8m, alertname: OdohAllResolversDown, exp_alerts: []}
      - eval_time: 14m
        alertname: OdohAllResolversDown
        exp_alerts:
          - exp_labels: {severity: critical, job: odoh-target, instance: a}
            exp_annotations: {summary: odoh-target on a gets no answers from any resolver.}

  - name: many failures, but not a few, the clients' own, or those of an idle server
    interval: 1m
    input_series:
      - {series: 'odoh_requests_total{job="p",instance="a",outcome="ok"}', values: 0+900x20}
      - {series: 'odoh_requests_total{job="p",instance="a",outcome="upstream_timeout"}', values: 0+100x20}
      - {series: 'odoh_requests_total{job="p",instance="b",outcome="ok"}', values: 0+900x20}
      - {series: 'odoh_requests_total{job="p",instance="b",outcome="upstream_error"}', values: 0+10x20}
      - {series: 'odoh_requests_total{job="p",instance="b",outcome="bad_request"}', values: 0+900x20}
      - {series: 'odoh_requests_total{job="p",instance="c",outcome="upstream_error"}', values: 0+2x20}
    alert_rule_test:
      - eval_time: 18m
        alertname: OdohErrorRateHigh
        exp_alerts:
          - exp_labels: {severity: warning, job: p, instance: a}
            exp_annotations: {summary: p on a fails more than 5% of its requests.}

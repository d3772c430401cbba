# Alert rules for the handlers. scrape.yml shows the job names and labels that they expect, and
# troubleshooting.md has the cure for each.
groups:
  - name: odoh
    rules:
      - alert: OdohHandlerDown
        expr: up{job=~"odoh-(target|keyconfig|proxy)|ohttp-(gateway|relay)"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} does not answer."

      # The counter of failed reloads would fall silent after a while. This holds until one succeeds.
      - alert: OdohReloadFailed
        expr: odoh_config_followed == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} refused its new config, and runs on the old one."

      - alert: OdohKeyFileNotFollowed
        expr: odoh_key_file_followed == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} cannot use its key file, and may serve revoked keys."

      # Nodes whose clocks are minutes apart differ for that long at each rotation.
      - alert: OdohKeysDiffer
        expr: max by (fleet, chain) (odoh_key_fingerprint) != min by (fleet, chain) (odoh_key_fingerprint)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "The nodes do not agree on the current {{ $labels.chain }} key."

      - alert: OdohPublicScheduleEnding
        expr: odoh_key_schedule_end_seconds - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The public schedule on {{ $labels.instance }} ends within a week."

      - alert: OdohResolverDown
        expr: odoh_upstream_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} gets no answers from resolver {{ $labels.upstream }}."

      - alert: OdohAllResolversDown
        expr: max without (upstream) (odoh_upstream_healthy) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} gets no answers from any resolver."

      # A client's own mistakes do not count, and neither do a few failures on an idle server.
      - alert: OdohErrorRateHigh
        expr: |
          sum without (outcome) (rate(odoh_requests_total{outcome=~"upstream_.*|internal_error|overloaded"}[5m]))
            > 0.05 * sum without (outcome) (rate(odoh_requests_total[5m]))
          and sum without (outcome) (increase(odoh_requests_total[5m])) > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.instance }} fails more than 5% of its requests."

# Alerts for a fleet of sidecars. Add this file to `rule_files`, or put its groups in a PrometheusRule.
groups:
  - name: postern
    rules:
      - alert: PosternNotReady
        expr: postern_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has lost its store and refuses every check."
          description: Look at the database, and at the sidecar's log for the cause.

      - alert: PosternChecksFailing
        expr: >-
          sum by (job) (rate(postern_decisions_total{outcome="error"}[5m]))
          / sum by (job) (rate(postern_decisions_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "More than 1% of the checks of {{ $labels.job }} end in an error."
          description: The store may be away, or callers may be asking for what the model lacks.

      - alert: PosternOverloaded
        expr: rate(postern_overloaded_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests as overloaded."
          description: Requests pile up when they wait for the store. Look there before raising --max-requests.

      - alert: PosternChecksSlow
        expr: histogram_quantile(0.99, sum by (job, le) (rate(postern_check_duration_seconds_bucket[5m]))) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 1% of the checks of {{ $labels.job }} take over 50 ms."
          description: Look at the store's latency, and at whether postern_cache_bytes has reached three quarters of --cache-size.

      - alert: PosternFallingBehind
        expr: postern_revision_lag > 0 or postern_staleness_seconds > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is slow to see changes, revocations among them."
          description: It stops answering once its staleness passes --max-staleness.

      - alert: PosternReloadFailing
        expr: postern_reload_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused its changed {{ $labels.file }} file."
          description: The old one is still serving, but a restart would fail. The log has the fault.

      - alert: PosternModelsDiffer
        expr: count by (job) (count by (job, digest) (postern_model_info)) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The sidecars of {{ $labels.job }} serve different models."
          description: One question may get different answers. Finish or undo the rollout.

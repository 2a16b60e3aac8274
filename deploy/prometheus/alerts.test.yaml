# For `promtool test rules`: every alert fires for the sick fleet, and none for the well one.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'postern_ready{job="sick"}', values: 0x20 }
      - { series: 'postern_decisions_total{job="sick",outcome="allowed"}', values: 0+100x20 }
      - { series: 'postern_decisions_total{job="sick",outcome="error"}', values: 0+2x20 }
      - { series: 'postern_overloaded_total{job="sick"}', values: 0+1x20 }
      - { series: 'postern_check_duration_seconds_bucket{job="sick",le="0.05"}', values: 0+90x20 }
      - { series: 'postern_check_duration_seconds_bucket{job="sick",le="1"}', values: 0+100x20 }
      - { series: 'postern_check_duration_seconds_bucket{job="sick",le="+Inf"}', values: 0+100x20 }
      - { series: 'postern_staleness_seconds{job="sick"}', values: 8x20 }
      - { series: 'postern_reload_failing{job="sick",file="model"}', values: 1x20 }
      - { series: 'postern_model_info{job="sick",instance="a",digest="old"}', values: 1x20 }
      - { series: 'postern_model_info{job="sick",instance="b",digest="new"}', values: 1x20 }

      - { series: 'postern_ready{job="well"}', values: 1x20 }
      - { series: 'postern_decisions_total{job="well",outcome="denied"}', values: 0+1000x20 }
      - { series: 'postern_decisions_total{job="well",outcome="error"}', values: 0+2x20 }
      - { series: 'postern_overloaded_total{job="well"}', values: 7x20 }
      - { series: 'postern_check_duration_seconds_bucket{job="well",le="0.05"}', values: 0+100x20 }
      - { series: 'postern_check_duration_seconds_bucket{job="well",le="+Inf"}', values: 0+100x20 }
      - { series: 'postern_revision_lag{job="well"}', values: 0x18 3 3 }
      - { series: 'postern_staleness_seconds{job="well"}', values: 0.5x20 }
      - { series: 'postern_reload_failing{job="well",file="model"}', values: 0x20 }
      - { series: 'postern_model_info{job="well",instance="a",digest="new"}', values: 1x20 }
      - { series: 'postern_model_info{job="well",instance="b",digest="new"}', values: 1x20 }
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="PosternNotReady",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternChecksFailing",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternOverloaded",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternChecksSlow",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternFallingBehind",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternReloadFailing",job="sick"}', value: 1 }
          - { labels: '{alertname="PosternModelsDiffer",job="sick"}', value: 1 }

# promtool test rules tests.yml
rule_files:
  - rules.yml

tests:
  - name: a healthy daemon, with one hitch, raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="rcsp",instance="a"}', values: "1x120" }
      - { series: 'up{job="other",instance="b"}', values: "0x120" }
      - { series: 'rcsp_alerts{instance="a",kind="node_lost",level="critical"}', values: "0x117 1 1 0" }
      - { series: 'rcsp_alerts_age_seconds{instance="a"}', values: "30x120" }
      - { series: 'rcsp_alert_messages_waiting{instance="a"}', values: "0x117 1 1 0" }
      - { series: 'rcsp_spendable_tokens{instance="a"}', values: "100x120" }
      - { series: 'rcsp_set_aside_tokens{instance="a"}', values: "10x120" }
      - { series: 'rcsp_promised_bytes{instance="a"}', values: "50x120" }
      - { series: 'rcsp_capacity_bytes{instance="a"}', values: "100x120" }
      - { series: 'rcsp_vault_cost_tokens{instance="a"}', values: "50x120" }
      - { series: 'rcsp_vault_budget_tokens{instance="a"}', values: "100x120" }
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 119m
        exp_samples: []

  - name: every rule can fire
    interval: 1m
    input_series:
      - { series: 'up{job="rcsp-server",instance="b"}', values: "0x120" }
      - { series: 'rcsp_alerts{instance="a",kind="audit_failed",level="critical"}', values: "2x120" }
      - { series: 'rcsp_alerts{instance="a",kind="unwatched",level="warning"}', values: "1x120" }
      - { series: 'rcsp_alerts_age_seconds{instance="a"}', values: "0+60x120" }
      - { series: 'rcsp_alert_messages_waiting{instance="a"}', values: "3x120" }
      - { series: 'rcsp_spendable_tokens{instance="a"}', values: "12x120" }
      - { series: 'rcsp_set_aside_tokens{instance="a"}', values: "10x120" }
      - { series: 'rcsp_promised_bytes{instance="a"}', values: "95x120" }
      - { series: 'rcsp_capacity_bytes{instance="a"}', values: "100x120" }
      - { series: 'rcsp_vault_cost_tokens{instance="a"}', values: "95x120" }
      - { series: 'rcsp_vault_budget_tokens{instance="a"}', values: "100x120" }
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 119m
        exp_samples:
          - { labels: "{}", value: 8 }
    alert_rule_test:
      - alertname: RcspCritical
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: a, kind: audit_failed, level: critical, severity: critical }
            exp_annotations:
              summary: "a has 2 of audit_failed. Its page says what to do by when."

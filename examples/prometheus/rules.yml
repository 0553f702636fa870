# Alert rules for rcsp's daemons. Scrape each monitor port in a job whose name begins with "rcsp".
groups:
  - name: rcsp
    rules:
      - alert: RcspDown
        expr: up{job=~"rcsp.*"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} gives no metrics. It has stopped, or has yet to reach its node."
      - alert: RcspCritical
        expr: rcsp_alerts{level="critical"} > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} of {{ $labels.kind }}. Its page says what to do by when."
      - alert: RcspWarning
        expr: rcsp_alerts{level="warning"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} of {{ $labels.kind }}. Its page says what to do by when."
      - alert: RcspNotChecking
        expr: rcsp_alerts_age_seconds > 300
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} no longer checks itself, so its alerts are old. Its disk may hang."
      - alert: RcspHookFailing
        expr: rcsp_alert_messages_waiting > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A hook of {{ $labels.instance }} does not take its messages. The page and the log say why."
      - alert: RcspFundsFalling
        expr: rcsp_spendable_tokens < 1.5 * rcsp_set_aside_tokens
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "The account of {{ $labels.instance }} holds little more than its running deals may need."
      - alert: RcspServerNearlyFull
        expr: rcsp_promised_bytes > 0.9 * rcsp_capacity_bytes
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has sold over nine tenths of its capacity."
      - alert: RcspVaultNearItsBudget
        expr: rcsp_vault_cost_tokens > 0.9 * rcsp_vault_budget_tokens
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "The vault of {{ $labels.instance }} spends over nine tenths of its budget."

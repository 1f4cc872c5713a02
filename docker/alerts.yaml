# Prometheus rules. They expect the gateways to be scraped as the job b3fix.
groups:
  - name: b3fix
    rules:
      - alert: GatewayDown
        expr: up{job="b3fix"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer"}
      - alert: NoGatewayReady
        expr: max(b3fix_ready) == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "No node is serving in full; see b3fix ctl status"}
      - alert: JournalFailing
        expr: b3fix_journal_up == 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write its journal, and has stopped its routes"}
      - alert: ExchangeDown
        expr: b3fix_exchange_down > 0
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.route }} has no session with the exchange"}
      - alert: CannotTrade
        expr: b3fix_problems > 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is not serving in full; see b3fix ctl status"}
      - alert: OrdersNotCancelled
        expr: b3fix_orders_to_cancel > 0
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.route }} still has {{ $value }} orders to cancel"}
      - alert: NeedsAttention
        expr: b3fix_warnings > 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has warnings; see b3fix ctl status"}
      - alert: OrdersInDoubt
        expr: b3fix_orders_in_doubt > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.route }} has orders to settle with the exchange"}
      - alert: NewAlert
        # A counter is absent until its first alert, which increase() alone would miss.
        expr: increase(b3fix_alerts_total[5m]) > 0 or (b3fix_alerts_total unless b3fix_alerts_total offset 5m)
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.code }} on {{ $labels.route }}"}
      - alert: PriceFeedDown
        # Unlike b3fix_session_up, this one knows the feed's hours.
        expr: b3fix_exchange_down{route="prices:feed"} > 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "Only fills move the tunnels"}
      - alert: RulesDisagreeWithTheExchange
        expr: b3fix_disagreements_total > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.code }}: the gateway was {{ $labels.gateway_was }} on {{ $labels.route }}"}
      - alert: KillSwitchOn
        expr: b3fix_halts > 0
        labels: {severity: info}
        annotations: {summary: "Trading is halted"}

# Runs as it is against `b3fix exchange`. Check your changes with `b3fix run gateway.yaml --check`.
state_dir: state                  # the journal: sequence numbers, orders and verdicts

prices:
  static:                         # centres for the rejection tunnels; use today's prices
    DI1F29: 13.500
    DI1F35: 13.800
  # files: ["SPRD*.zip"]          # B3's price report, as downloaded
  # feed: {connect: 127.0.0.1:9881, sender_comp_id: FEED, target_comp_id: B3}

# rules: {overlays: [overlay.yaml]}   # a collar and a maximum for WIN and WDO, which otherwise have neither

admin: {listen: 127.0.0.1:9800}   # the kill switch (`b3fix ctl halt`), the console and metrics

routes:
  desk1:                          # one client session, joined to one exchange session
    mode: enforce                 # shadow: record the verdicts and forward everything
    reject_with: reject           # execution_report, if your order system tracks orders by ClOrdID
    client:
      listen: 127.0.0.1:9880
      sender_comp_id: GATEWAY     # always the gateway's own ID
      target_comp_id: CLIENT1
    exchange:
      connect: 127.0.0.1:9881
      sender_comp_id: GATEWAY
      target_comp_id: B3
      reset_on_logon: true        # the simulator forgets its numbers when it stops; remove this for a real exchange

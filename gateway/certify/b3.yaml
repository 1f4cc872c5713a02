# The built-in scenarios for what B3's sessions are thought to do. The Text of an order asks the simulator to do it.
version: 1
scenarios:
  - name: b3/throttle
    proves: An order that the exchange throttles comes back as refused, is not live, and can be sent again.
    tags: [b3]
    needs: [simulator]
    steps:
      - send: &order {MsgType: NewOrderSingle, ClOrdID: $id1, Symbol: $symbol, Side: Buy, OrderQty: $lot,
                      OrdType: Limit, Price: $below, TimeInForce: Day, Text: fault=throttle}
      - expect: {MsgType: BusinessMessageReject, RefSeqNum: $sent, BusinessRejectRefID: $id1, Text: {contains: throttle}}
      - send: {MsgType: OrderCancelRequest, ClOrdID: $id9, OrigClOrdID: $id1, Symbol: $symbol, Side: Buy, OrderQty: $lot}
      - expect: {MsgType: OrderCancelReject, ClOrdID: $id9}
      - send: {<<: *order, ClOrdID: $id2, Text: ~}
      - expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id2, OrderID: $any}

  - name: b3/capped-resend
    proves: A report that is lost behind more messages than one ResendRequest gets still arrives, and only once.
    tags: [b3]
    needs: [simulator, gateway]
    steps:
      - send: {<<: *order, Text: fault=capped}
      - {expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1}, timeout: 20}
      - quiet: 0.2

  - name: b3/leg-fills
    proves: A spread's fill arrives as a summary and as each of its legs.
    tags: [b3, trades]
    needs: [simulator]
    steps:
      - send: &roll {<<: *order, Symbol: $spread, OrderQty: 5, Price: 30, Text: ~}
      - expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1}
      - send: {<<: *roll, ClOrdID: $id2, Side: Sell, Text: fault=legs}
      - expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id2}
      - expect:
          - &summary {MsgType: ExecutionReport, ExecType: Trade, ClOrdID: $id1, MultiLegReportingType: 3, LastQty: 5}
          - &leg {<<: *summary, MultiLegReportingType: 2, Symbol: $short_leg, Side: Sell}
          - {<<: *leg, Symbol: $long_leg, Side: Buy}
          - {<<: *summary, ClOrdID: $id2}
          - {<<: *leg, ClOrdID: $id2, Side: Buy}
          - {<<: *leg, ClOrdID: $id2, Symbol: $long_leg}

# The built-in scenarios for an order's life. They trade only at $price, which leaves the tunnels where they were.
version: 1
scenarios:
  - name: order/cancel
    tags: [orders]
    steps:
      - send: &buy {MsgType: NewOrderSingle, ClOrdID: $id1, Symbol: $symbol, Side: Buy, OrderQty: $lot*2,
                    OrdType: Limit, Price: $price, TimeInForce: Day}
      - &rests
        expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1, OrdStatus: New, LeavesQty: $lot*2, CumQty: 0}
      - send: &cancel {MsgType: OrderCancelRequest, ClOrdID: $id9, OrigClOrdID: $id1, Symbol: $symbol, Side: Buy,
                       OrderQty: $lot*2}
      - &cancelled {expect: {MsgType: ExecutionReport, ExecType: Canceled, OrdStatus: Canceled, LeavesQty: 0}}

  - name: order/replace
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: &replace {<<: *buy, MsgType: OrderCancelReplaceRequest, ClOrdID: $id2, OrigClOrdID: $id1, Price: $below,
                        OrderQty: $lot*3}
      - expect: {MsgType: ExecutionReport, ExecType: Replaced, ClOrdID: $id2, OrigClOrdID: $id1, Price: $below,
                 LeavesQty: $lot*3}
      - send: {<<: *cancel, OrigClOrdID: $id2, OrderQty: $lot*3}
      - *cancelled

  - name: order/refused-replace-leaves-the-order-live
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *replace, Price: $off_tick}
      - rejected: TICK
      - send: *cancel
      - *cancelled

  - name: order/fill
    tags: [orders, trades]
    steps:
      - send: *buy
      - *rests
      - send: &sell {<<: *buy, ClOrdID: $id2, Side: Sell}
      - &taken {expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id2}}
      - &both-filled
        expect:
          - &filled {MsgType: ExecutionReport, ExecType: Trade, ClOrdID: $id1, OrdStatus: Filled, LastPx: $price}
          - {<<: *filled, ClOrdID: $id2}
      - send: *cancel
      - expect: {MsgType: OrderCancelReject, OrigClOrdID: $id1}

  - name: order/partial-fill-at-the-resting-price
    tags: [orders, trades]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *sell, OrderQty: $lot, Price: $below}
      - *taken
      - expect:
          - {<<: *filled, OrdStatus: PartiallyFilled, LastQty: $lot, CumQty: $lot, LeavesQty: $lot}
          - {<<: *filled, ClOrdID: $id2}
      - send: *cancel
      - expect: {MsgType: ExecutionReport, ExecType: Canceled, CumQty: $lot}

  - name: order/market-to-limit
    tags: [orders, trades]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *sell, OrdType: K, Price: ~}
      - *taken
      - *both-filled

  - name: order/cross
    tags: [orders, trades]
    steps:
      - send:
          MsgType: NewOrderCross
          CrossID: $id3
          549: 1
          550: 0
          NoSides:
            - {Side: Buy, ClOrdID: $id1, NoPartyIDs: &firm [{PartyID: 123, PartyIDSource: D, PartyRole: 7}],
               OrderQty: $lot}
            - {Side: Sell, ClOrdID: $id2, NoPartyIDs: *firm, OrderQty: $lot}
          Symbol: $symbol
          OrdType: Limit
          Price: $price
      - expect:
          - {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1}
          - {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id2}
          - *filled
          - {<<: *filled, ClOrdID: $id2}

  - name: order/immediate-or-cancel
    tags: [orders]
    steps:
      - send: {<<: *buy, TimeInForce: ImmediateOrCancel}
      - *rests
      - *cancelled

  - name: order/fill-or-kill
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *sell, OrderQty: $lot*3, TimeInForce: FillOrKill}
      - *taken
      - expect: {MsgType: ExecutionReport, ExecType: Canceled, ClOrdID: $id2, CumQty: 0}

  - name: order/good-till-date
    tags: [orders]
    steps:
      - send: {<<: *buy, TimeInForce: GoodTillDate, ExpireDate: $date}
      - *rests

  - name: order/stop-limit
    tags: [orders]
    steps:
      - send: {<<: *buy, OrdType: StopLimit, StopPx: $above, Price: $above}
      - *rests
      - send: *cancel
      - *cancelled

  - name: order/mass-cancel
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {MsgType: OrderMassActionRequest, ClOrdID: $id2, 1300: 1, MassActionType: 3, Symbol: $symbol}
      - expect:
          - {MsgType: OrderMassActionReport}
          - {MsgType: ExecutionReport, ExecType: Canceled, ClOrdID: $id1}

  - name: order/cancel-of-an-unknown-order
    tags: [orders]
    steps:
      - send: *cancel
      - expect: {MsgType: OrderCancelReject, ClOrdID: $id9, CxlRejResponseTo: 1}

  - name: order/duplicate-id
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: *buy
      - rejected: DUPLICATE
      - send: *cancel
      - *cancelled

  - name: order/bad-quantities
    tags: [orders]
    steps:
      - send: {<<: *buy, OrderQty: 0}
      - rejected: QUANTITY
      - send: {<<: *buy, ClOrdID: $id2, OrderQty: $lot+0.5}
      - rejected: QUANTITY

  - name: order/limit-without-a-price
    tags: [orders]
    steps:
      - send: {<<: *buy, Price: ~}
      - rejected: MALFORMED

  - name: order/unknown-symbol
    tags: [orders]
    steps:
      - send: {<<: *buy, Symbol: NOSUCH}
      - rejected: UNKNOWN_SYMBOL

  - name: order/expired-contract
    tags: [orders]
    steps:
      - send: {<<: *buy, Symbol: $expired, Price: 13.500}
      - rejected: EXPIRED

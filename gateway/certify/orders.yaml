# The built-in scenarios for an order's life. They trade only at $price, which leaves the tunnels where they were.
version: 1
scenarios:
  - name: order/cancel
    proves: A limit order rests, and can be cancelled.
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
    proves: A replace changes price and quantity, and the order goes on under its new ClOrdID.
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
    proves: An order outlives a replace that is refused.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *replace, Price: $off_tick}
      - rejected: TICK
      - send: *cancel
      - *cancelled

  - name: order/fill
    proves: Both sides of a trade are reported, and a filled order cannot be cancelled.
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
    proves: A trade is at the resting order's price, and leaves the rest of it open.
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
    proves: A market-to-limit order trades at the best price on the other side.
    tags: [orders, trades]
    needs: [fix44]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *sell, OrdType: K, Price: ~}
      - *taken
      - *both-filled

  - name: order/cross
    proves: Both sides of a cross are accepted and filled.
    tags: [orders, trades]
    needs: [fix44]
    steps:
      - send:
          MsgType: NewOrderCross
          CrossID: $id3
          CrossType: 1
          CrossPrioritization: 0
          NoSides:
            - {Side: Buy, ClOrdID: $id1, OrderQty: $lot}
            - {Side: Sell, ClOrdID: $id2, OrderQty: $lot}
          Symbol: $symbol
          OrdType: Limit
          Price: $price
      - expect:
          - {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1}
          - {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id2}
          - *filled
          - {<<: *filled, ClOrdID: $id2}

  - name: order/immediate-or-cancel
    proves: An immediate-or-cancel order that meets nothing is cancelled.
    tags: [orders]
    steps:
      - send: {<<: *buy, TimeInForce: ImmediateOrCancel}
      - *rests
      - *cancelled

  - name: order/fill-or-kill
    proves: A fill-or-kill order that cannot trade whole trades nothing.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *sell, OrderQty: $lot*3, TimeInForce: FillOrKill}
      - *taken
      - expect: {MsgType: ExecutionReport, ExecType: Canceled, ClOrdID: $id2, CumQty: 0}

  - name: order/good-till-date
    proves: A good-till-date order is accepted.
    tags: [orders]
    steps:
      - send: {<<: *buy, TimeInForce: GoodTillDate, ExpireDate: $date}
      - *rests

  - name: order/stop-limit
    proves: A stop-limit order waits, and can be cancelled.
    tags: [orders]
    steps:
      - send: {<<: *buy, OrdType: StopLimit, StopPx: $above, Price: $above}
      - *rests
      - send: *cancel
      - *cancelled

  - name: order/mass-cancel
    proves: A mass cancel is answered, and cancels the session's order in that symbol.
    tags: [orders]
    needs: [fix44, empty_book]
    steps:
      - send: *buy
      - *rests
      - send: {MsgType: OrderMassActionRequest, ClOrdID: $id2, 1300: 1, MassActionType: 3, Symbol: $symbol}
      - expect:
          - {MsgType: OrderMassActionReport}
          - {MsgType: ExecutionReport, ExecType: Canceled, ClOrdID: $id1}

  - name: order/cancel-of-an-unknown-order
    proves: A cancel of no order gets an OrderCancelReject.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *cancel, OrigClOrdID: $id8}
      - expect: {MsgType: OrderCancelReject, ClOrdID: $id9, CxlRejResponseTo: 1}

  - name: order/duplicate-id
    proves: A second order with the same ClOrdID is refused, and the first stays live.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: *buy
      - rejected: DUPLICATE
      - send: *cancel
      - *cancelled

  - name: order/bad-quantities
    proves: A quantity of zero, or with a fraction, is refused where a whole one is accepted.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *buy, ClOrdID: $id3, OrderQty: 0}
      - rejected: QUANTITY
      - send: {<<: *buy, ClOrdID: $id2, OrderQty: $lot+0.5}
      - rejected: QUANTITY

  - name: order/limit-without-a-price
    proves: A limit order is refused without a price, and accepted with one.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *buy, ClOrdID: $id2, Price: ~}
      - rejected: MALFORMED

  - name: order/unknown-symbol
    proves: An unknown symbol is refused where a known one is accepted.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *buy, ClOrdID: $id2, Symbol: NOSUCH}
      - rejected: UNKNOWN_SYMBOL

  - name: order/expired-contract
    proves: An expired contract is refused where a live one is accepted.
    tags: [orders]
    steps:
      - send: *buy
      - *rests
      - send: {<<: *buy, ClOrdID: $id2, Symbol: $expired, Price: 13.500}
      - rejected: EXPIRED

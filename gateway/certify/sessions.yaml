# The built-in scenarios for session behaviour. docs/certification.md describes the format.
version: 1
scenarios:
  - name: session/logout
    tags: [session]
    steps:
      - send: {MsgType: Logout}
      - expect: {MsgType: Logout}
      - connection: drop

  - name: session/test-request
    tags: [session]
    steps:
      - &ping {send: {MsgType: TestRequest, TestReqID: PING}}
      - &pong {expect: {MsgType: Heartbeat, TestReqID: PING}}

  - name: session/heartbeat
    tags: [session]
    steps:
      - logon: {HeartBtInt: 1}
      - quiet: 0.5
      - send: {MsgType: Heartbeat}
      - {expect: {MsgType: Heartbeat}, timeout: 3}

  - name: session/silence-is-probed
    tags: [session]
    steps:
      - logon: {HeartBtInt: 1}
      - {expect: {MsgType: TestRequest}, timeout: 4}

  - name: session/resend-of-a-report
    tags: [session, resend]
    steps:
      - send: &order {MsgType: NewOrderSingle, ClOrdID: $id1, Symbol: $symbol, Side: Buy, OrderQty: $lot,
                      OrdType: Limit, Price: $below, TimeInForce: Day}
      - &acknowledged
        expect: {MsgType: ExecutionReport, ExecType: New, ClOrdID: $id1}
        capture: {number: MsgSeqNum, execution: ExecID}
      - &ask-again {send: {MsgType: ResendRequest, BeginSeqNo: $number, EndSeqNo: $number}}
      - &resent {expect: {MsgType: ExecutionReport, MsgSeqNum: $number, PossDupFlag: Y, ExecID: $execution}}

  - name: session/resend-of-a-heartbeat-is-a-gap-fill
    tags: [session, resend]
    steps:
      - *ping
      - {<<: *pong, capture: {number: MsgSeqNum}}
      - *ask-again
      - expect: {MsgType: SequenceReset, GapFillFlag: Y, MsgSeqNum: $number, NewSeqNo: $number+1}

  - name: session/resend-request-ahead-of-its-turn
    tags: [session, resend]
    steps:
      - send: *order
      - *acknowledged
      - {send: {MsgType: Heartbeat}, fault: lost}
      - *ask-again
      - expect:
          - {MsgType: ExecutionReport, PossDupFlag: Y, ExecID: $execution}
          - {MsgType: ResendRequest, BeginSeqNo: $sent-1}

  - name: session/gap-is-asked-for
    tags: [session, gap]
    steps:
      - {send: *order, fault: lost}
      - send: {MsgType: Heartbeat}
      - expect: {MsgType: ResendRequest, BeginSeqNo: $sent-1}
      - *acknowledged

  - name: session/garbled-message-is-asked-for
    tags: [session, gap]
    steps:
      - {send: *order, fault: garbled}
      - send: {MsgType: Heartbeat}
      - expect: {MsgType: ResendRequest, BeginSeqNo: $sent-1}
      - *acknowledged

  - name: session/resent-order-is-not-taken-twice
    tags: [session]
    steps:
      - send: *order
      - *acknowledged
      - send: {<<: *order, MsgSeqNum: $sent, PossDupFlag: Y, OrigSendingTime: $now}
      - quiet: 0.2
      - *ping
      - *pong

  - name: session/number-too-low
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, MsgSeqNum: 1}
      - expect: {MsgType: Logout}
      - connection: closed

  - name: session/gap-fill
    tags: [session, gap]
    steps:
      - send: {MsgType: SequenceReset, GapFillFlag: Y, NewSeqNo: $sent+3}
      - {send: {MsgType: Heartbeat}, fault: lost}
      - *ping
      - *pong

  - name: session/sequence-reset-cannot-go-back
    tags: [session]
    steps:
      - send: {MsgType: SequenceReset, MsgSeqNum: $sent+1, NewSeqNo: 1}
      - expect: {MsgType: Reject, SessionRejectReason: 5}
      - connection: drop

  - name: session/missing-field
    tags: [session]
    steps:
      - send: {MsgType: TestRequest}
      - expect: {MsgType: Reject, RefSeqNum: $sent, SessionRejectReason: 1}

  - name: session/wrong-comp-id
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, SenderCompID: STRANGER}
      - connection: closed

  - name: session/wrong-sending-time
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, SendingTime: $long_ago}
      - expect: {MsgType: Reject, SessionRejectReason: 10}
      - connection: closed

  - name: session/first-message-must-be-a-logon
    tags: [session]
    steps:
      - connection: open
      - *ping
      - connection: closed

  - name: session/reconnect-keeps-numbers-and-reports
    tags: [session, resend]
    steps:
      - send: {<<: *order, TimeInForce: GoodTillCancel}
      - *acknowledged
      - connection: drop
      - logon: {ResetSeqNumFlag: ~}
      - *ask-again
      - *resent

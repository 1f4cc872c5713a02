# The built-in scenarios for session behaviour. docs/certification.md describes the format.
version: 1
scenarios:
  - name: session/logout
    proves: A Logout is answered with a Logout.
    tags: [session]
    steps:
      - send: {MsgType: Logout}
      - expect: {MsgType: Logout}
      - connection: drop

  - name: session/test-request
    proves: A TestRequest is answered with its TestReqID.
    tags: [session]
    steps:
      - &ping {send: {MsgType: TestRequest, TestReqID: PING}}
      - &pong {expect: {MsgType: Heartbeat, TestReqID: PING}}

  - name: session/heartbeat
    proves: A quiet session gets Heartbeats.
    tags: [session]
    steps:
      - logon: {HeartBtInt: 1}
      - quiet: 0.5
      - send: {MsgType: Heartbeat}
      - {expect: {MsgType: Heartbeat}, timeout: 3}

  - name: session/silence-is-probed
    proves: A silent peer gets a TestRequest.
    tags: [session]
    steps:
      - logon: {HeartBtInt: 1}
      - {expect: {MsgType: TestRequest}, timeout: 4}

  - name: session/resend-of-a-report
    proves: A report is sent again on request, flagged as a possible duplicate.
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
    proves: A Heartbeat is not sent again, but gap-filled.
    tags: [session, resend]
    steps:
      - *ping
      - {<<: *pong, capture: {number: MsgSeqNum}}
      - *ask-again
      - expect: {MsgType: SequenceReset, GapFillFlag: Y, MsgSeqNum: $number, NewSeqNo: $number+1}

  - name: session/resend-request-ahead-of-its-turn
    proves: A ResendRequest is served even while the venue has a gap of its own.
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
    proves: A lost order is asked for, and carried out when it comes.
    tags: [session, gap]
    steps:
      - {send: *order, fault: lost}
      - send: {MsgType: Heartbeat}
      - expect: {MsgType: ResendRequest, BeginSeqNo: $sent-1}
      - *acknowledged

  - name: session/garbled-message-is-asked-for
    proves: An order with a wrong checksum is ignored, and then asked for.
    tags: [session, gap]
    steps:
      - {send: *order, fault: garbled}
      - send: {MsgType: Heartbeat}
      - expect: {MsgType: ResendRequest, BeginSeqNo: $sent-1}
      - *acknowledged

  - name: session/resent-order-is-not-taken-twice
    proves: An order that comes again with PossDupFlag is not carried out again.
    tags: [session]
    steps:
      - send: *order
      - *acknowledged
      - send: {<<: *order, MsgSeqNum: $sent, PossDupFlag: Y, OrigSendingTime: $now}
      - quiet: 0.2
      - *ping
      - *pong

  - name: session/number-too-low
    proves: A sequence number that is too low ends the session.
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, MsgSeqNum: 1}
      - expect: {MsgType: Logout}
      - connection: closed

  - name: session/gap-fill
    proves: A gap fill moves the expected number on.
    tags: [session, gap]
    steps:
      - send: {MsgType: SequenceReset, GapFillFlag: Y, NewSeqNo: $sent+3}
      - {send: {MsgType: Heartbeat}, fault: lost}
      - *ping
      - *pong

  - name: session/sequence-reset-cannot-go-back
    proves: A SequenceReset to a lower number is rejected.
    tags: [session]
    steps:
      - send: {MsgType: SequenceReset, MsgSeqNum: $sent+1, NewSeqNo: 1}
      - expect: {MsgType: Reject, SessionRejectReason: 5}
      - connection: drop

  - name: session/missing-field
    proves: A message without a required field is rejected, with that reason.
    tags: [session]
    steps:
      - send: {MsgType: TestRequest}
      - expect: {MsgType: Reject, RefSeqNum: $sent, SessionRejectReason: 1}

  - name: session/wrong-comp-id
    proves: A message from another CompID ends the session.
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, SenderCompID: STRANGER}
      - connection: closed

  - name: session/wrong-sending-time
    proves: A SendingTime of an hour ago is rejected, and ends the session.
    tags: [session]
    steps:
      - send: {MsgType: Heartbeat, SendingTime: $long_ago}
      - expect: {MsgType: Reject, SessionRejectReason: 10}
      - connection: closed

  - name: session/first-message-must-be-a-logon
    proves: A connection that does not begin with a Logon is closed.
    tags: [session]
    steps:
      - connection: open
      - *ping
      - connection: closed

  - name: session/reconnect-keeps-numbers-and-reports
    proves: After a drop, the numbers go on and an earlier report can still be had.
    tags: [session, resend]
    steps:
      - send: {<<: *order, TimeInForce: GoodTillCancel}
      - *acknowledged
      - connection: drop
      - logon: {ResetSeqNumFlag: ~}
      - *ask-again
      - *resent

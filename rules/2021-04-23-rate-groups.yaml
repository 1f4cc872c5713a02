version: 1
effective: 2021-04-23
source: B3, the table of groups, maximum quantities, tunnels and auction parameters for DI1, OC1, DIT, DIF and DII
inferred:
  - The table bears no date. It is taken to start with the tick table in Portuguese.
  - Its merged cells have slipped. The 26 bps row is read as D2, and the row printed "OC1 D2, 50 bps" as D3.
  - It does not say which maturities are in D3, T6, D6 or D7. None is, until an overlay or the feed says so.
  - DIT's maturities are taken to follow DI1's.

futures:
  DI1: {group: {1: D1, january: D1, other: D2}}
  DIT: {group: {1: T4, january: T4, other: T5}}
  OC1: {group: D5}

spreads:
  DIF: {group: F8}
  DII: {group: E8, legs: DI1}

groups:
  D1:
    max_quantity: 50000
    rejection_tunnel: 17 bps
    average_tunnel: 10 bps
    centre: most_recent
    price_protection: 9 bps
    quantity_protection: {1: 100000, january: 100000, other: 30000}
    opening_auction: A
    session_auction: B
  D2:
    max_quantity: 20000
    rejection_tunnel: 26 bps  # inferred
    average_tunnel: 15 bps
    centre: most_recent
    price_protection: 15 bps
    quantity_protection: 6500
    opening_auction: A
    session_auction: B
  D3:
    max_quantity: 10000
    rejection_tunnel: 50 bps  # inferred
    average_tunnel: 25 bps
    centre: most_recent
    price_protection: 21 bps
    quantity_protection: 3000
    opening_auction: A
    session_auction: C
  D5:
    max_quantity: 300
    rejection_tunnel: 9 bps
    auction_tunnel: 10 bps
    average_tunnel: 14 bps
    centre: c_last
    price_protection: 9 bps
    quantity_protection: 1500
    first_trade_auction: true
    opening_auction: A
    session_auction: B
    closing_auction: D
  D6:
    max_quantity: 300
    rejection_tunnel: 15 bps
    auction_tunnel: 16 bps
    average_tunnel: 22 bps
    centre: c_last
    price_protection: 15 bps
    quantity_protection: 1500
    first_trade_auction: true
    opening_auction: A
    session_auction: B
    closing_auction: D
  D7:
    max_quantity: 300
    rejection_tunnel: 21 bps
    auction_tunnel: 22 bps
    average_tunnel: 31 bps
    centre: c_last
    price_protection: 21 bps
    quantity_protection: 1500
    first_trade_auction: true
    opening_auction: A
    session_auction: C
    closing_auction: D
  T4: {max_quantity: 50000, session_auction: B}
  T5: {max_quantity: 20000, session_auction: B}
  T6: {max_quantity: 10000, session_auction: C}
  F8: {max_quantity: 10000, rejection_tunnel: 14 bps, centre: most_recent}
  E8: {max_quantity: 10000, rejection_tunnel: 4 bps, centre: most_recent}

auctions:  # lengths in seconds
  A: {length: 300, critical_phase: 30, extensions: 1, extension_length: 30, random_end: true}
  B: {length: 60, critical_phase: 15, extensions: 2, extension_length: 30, random_end: true}
  C: {length: 120, critical_phase: 30, extensions: 2, extension_length: 60, random_end: true}
  D: {length: 120, critical_phase: 30, extensions: 1, extension_length: 60, random_end: true}

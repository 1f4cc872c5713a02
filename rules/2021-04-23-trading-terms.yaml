version: 1
effective: 2021-04-23
source: B3's product pages, and its expiry dates and daily limits of 2021-04-23 and 2026-03-09
inferred:
  - The date is that of the oldest prices at hand.
  - The daily limits are told from B3's own on those two days. They apply only where B3's for the day are not known.
  - Except for WIN's and IND's, each last trading day is the latest that B3's expiry dates of 2026-03-09 allow.

futures:
  WIN: {months: GJMQVZ, last_day: wednesday_nearest_15th, daily_limit: 10%}
  IND: {months: GJMQVZ, last_day: wednesday_nearest_15th, daily_limit: 10%}
  SML: {months: GJMQVZ, last_day: wednesday_nearest_15th}
  BRI: {months: GJMQVZ, last_day: first_session}
  ISP: {months: HMUZ, last_day: third_friday_in_us, daily_limit: 7%}
  DAP: {last_day: fifteenth}
  CCM: {last_day: fifteenth}
  AUD: {last_day: day_before_third_wednesday}
  CNY: {last_day: day_before_third_wednesday}
  EUR: {last_day: day_before_third_wednesday}
  GBP: {last_day: day_before_third_wednesday}
  JPY: {last_day: day_before_third_wednesday}
  MXN: {last_day: day_before_third_wednesday}
  NZD: {last_day: day_before_third_wednesday}
  TRY: {last_day: day_before_third_wednesday}
  ZAR: {last_day: day_before_third_wednesday}
  CHF: {last_day: day_before_third_wednesday}
  WEU: {last_day: day_before_third_wednesday}
  CLP: {last_day: first_session}
  DCO: {last_day: first_session}
  FRO: {last_day: first_session}
  BIT: {last_day: last_friday}
  CAD: {last_day: third_wednesday}
  CNL: {last_day: seventh_last_session}
  ICF: {last_day: seventh_last_session}
  HSI: {last_day: second_last_session}
  JSE: {last_day: third_thursday}
  XFI: {last_day: third_friday}
  SJC: {last_day: second_last_session_before_month}
  T10: {last_day: last_session_before_month}
  DOL: {daily_limit: {1: 6%, 2-4: 7%, other: none}}
  WDO: {daily_limit: {1: 6%, 2-4: 7%, other: none}}

options:
  DOL: {lot: 5}

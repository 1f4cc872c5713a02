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
  BRI: {months: GJMQVZ}
  ISP: {months: HMUZ, last_day: third_friday, daily_limit: 7%}
  DAP: {last_day: fifteenth}
  CCM: {last_day: fifteenth}
  DOL: {daily_limit: {1: 6%, 2-4: 7%, other: none}}
  WDO: {daily_limit: {1: 6%, 2-4: 7%, other: none}}

options:
  DOL: {lot: 5}

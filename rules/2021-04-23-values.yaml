version: 1
effective: 2021-04-23
source: B3's price report of 2021-04-23, from each future's daily adjustment and each option's traded volume
inferred:
  - The date is that of the report. B3 may have changed a contract's size since.
  - A product is taken to be priced in dollars where its figure in reais is a round number of that day's dollars.
  - Products priced in other currencies, and those that the report does not show, have no multiplier here.
  - B3 fixes the ratios of DII and DIF daily. Those worked out from DV01 and unit prices are estimates.

futures:
  OC1: {valued_by: unit_price}
  FRC: {leg_ratio: unknown}
  FRO: {leg_ratio: unknown}
  IND: {multiplier: 1, currency: BRL}
  WIN: {multiplier: 0.2, currency: BRL}
  BRI: {multiplier: 10, currency: BRL}
  HSI: {multiplier: 0.65, currency: BRL}
  JSE: {multiplier: 0.4, currency: BRL}
  MIX: {multiplier: 4.5, currency: BRL}
  DOL: {multiplier: 50, currency: BRL}
  WDO: {multiplier: 10, currency: BRL}
  EUR: {multiplier: 50, currency: BRL}
  WEU: {multiplier: 10, currency: BRL}
  ARB: {multiplier: 150, currency: BRL}
  AUD: {multiplier: 60, currency: BRL}
  CAD: {multiplier: 60, currency: BRL}
  CHF: {multiplier: 50, currency: BRL}
  CLP: {multiplier: 25, currency: BRL}
  CNY: {multiplier: 35, currency: BRL}
  GBP: {multiplier: 35, currency: BRL}
  JPY: {multiplier: 50, currency: BRL}
  MXN: {multiplier: 75, currency: BRL}
  NZD: {multiplier: 75, currency: BRL}
  TRY: {multiplier: 75, currency: BRL}
  ZAR: {multiplier: 35, currency: BRL}
  BGI: {multiplier: 330, currency: BRL}
  CCM: {multiplier: 450, currency: BRL}
  ETH: {multiplier: 30, currency: BRL}
  ISP: {multiplier: 50, currency: USD}
  WSP: {multiplier: 2.5, currency: USD}
  ICF: {multiplier: 100, currency: USD}
  SJC: {multiplier: 450, currency: USD}
  T10: {multiplier: 1000, currency: USD}
  AUS: {multiplier: 10, currency: USD}
  EUP: {multiplier: 10, currency: USD}
  GBR: {multiplier: 10, currency: USD}
  NZL: {multiplier: 10, currency: USD}

patterns:
  "[A-Z][A-Z0-9][A-Z0-9][A-Z0-9][OPAI]": {multiplier: 1, currency: BRL}

options:
  DOL: {multiplier: 50, currency: BRL}
  WDO: {multiplier: 10, currency: BRL}
  IDI: {multiplier: 1, currency: BRL}
  CPM: {multiplier: 100, currency: BRL}
  BGI: {multiplier: 330, currency: BRL}
  CCM: {multiplier: 450, currency: BRL}
  SJC: {multiplier: 450, currency: USD}

spreads:
  DII: {leg_ratio: dv01}
  DIF: {leg_ratio: unit_price}
  DAF: {leg_ratio: unknown}
  DAI: {leg_ratio: unknown}
  FRI: {leg_ratio: unknown}
  FRF: {leg_ratio: unknown}

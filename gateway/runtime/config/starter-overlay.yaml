# Your own rules, applied after B3's. See them in force with `b3fix rules WIN --config gateway.yaml`.
#
# B3's tables give WIN and WDO no tunnel and no maximum. Until you set them, an order at ten times the
# market, or for a million contracts, can be accepted. To set them, choose figures that suit your desk,
# uncomment the last three lines here, and uncomment `rules` in gateway.yaml.
#
# rejection_tunnel is a collar: it refuses a buy that far above the latest price, or a sell that far below.
# It needs live prices. Without any, orders in the product are refused as NO_REFERENCE.
# max_quantity is in contracts per order.
version: 1
# futures:
#   WIN: {rejection_tunnel: 2%, max_quantity: 500}
#   WDO: {rejection_tunnel: 1%, max_quantity: 200}

"""Scenarios that test a gateway, a venue or an order system, through a codec that is not the gateway's own."""

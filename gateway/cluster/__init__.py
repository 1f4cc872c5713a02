"""Several gateways on one PostgreSQL journal: leases, takeovers and the changes that all share."""

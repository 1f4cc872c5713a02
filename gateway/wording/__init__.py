"""Why an order was refused, as fields, and the sentences that are made from them."""

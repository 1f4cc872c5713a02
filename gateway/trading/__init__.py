"""The order manager, with the orders, the portfolio, the firm's limits and the halts. It knows no session."""

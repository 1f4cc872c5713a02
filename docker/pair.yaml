postgres: postgresql://b3fix@postgres:5432/b3fix  # the password is in PGPASSWORD
admin: {listen: "0.0.0.0:9800", token_env: B3FIX_ADMIN_TOKEN}  # within the container; published on loopback
prices:
  feed: {connect: "simulator:9881", sender_comp_id: FEED, target_comp_id: B3}
routes:
  desk1:
    client: {listen: "0.0.0.0:9880", sender_comp_id: GATEWAY, target_comp_id: CLIENT1, password_env: DESK1_PASSWORD}
    exchange:
      connect: simulator:9881
      sender_comp_id: GATEWAY
      target_comp_id: B3
      reset_on_logon: true  # the simulator forgets its numbers when it stops; remove this for a real exchange

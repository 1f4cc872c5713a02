"""The whole gateway, with everything on, held to a small model through seeded stories.

steps     what can happen, and how a story draws it       model     what the manual says must follow
world     joins the parts, and checks after each step     exchange  B3: orders, reports and the drop copy
records   what the journal's readers must say             peer      the far end of a FIX session
stories   telling, playing and shrinking                  adapter   the only file that touches the gateway
"""

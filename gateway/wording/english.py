"""The English for each reason. This is also the text on the wire."""

from typing import Final

from gateway.wording.reason import Reason

SENTENCES: Final = {
    "as_recorded": "{text}",
    "both": "{first}, {second}",
    # A message that cannot be read
    "field": "{name} ({tag}) {problem}",
    "missing": "is missing or has no value",
    "too_long": "is longer than {limit} characters",
    "repeated": "appears more than once",
    "not_a_number": "is '{value}', which is not a FIX number",
    "only_order_qty": "cannot be checked; give only OrderQty (38)",
    "unknown_side": "is {value}; B3 takes 1 (buy) or 2 (sell)",
    "names_other_symbol": "names {named}, not {symbol}",
    "names_other_order": "is {named}, and OrderID (37) names another live order, {other}",
    "unlike_live_order": "is {value}, and the live order's is {live}",
    "cross_count": "must be 2, with two entries",
    "cross_sides": "must hold one buy and one sell, each with its own ClOrdID",
    "cross_field": "must appear once in each of two entries of NoSides (552)",
    "cross_stop": "a cross trades at once, and cannot be a stop order",
    "bad_tag": "tag '{tag}' is not a plain number, or its data does not have the length given",
    "unknown_order_type": "OrdType (40) {value} is not one that B3 takes",
    "has_legs": "an order with legs (555) cannot be checked",
    "unchecked_type": "35={type} can add risk and cannot be checked",
    "unshareable_type": "35={type} cannot be kept apart from the other clients of this exchange session",
    "unshareable_tag": "tag {tag} is repeated, or longer than {limit} characters",
    "unshareable_id": "ClOrdID (11) is missing, or longer than {limit} characters",
    # The state of the route
    "id_is_live": "ClOrdID {id} belongs to a live order",
    "id_was_used": "ClOrdID {id} was already used on this trade date",
    "with_filled": "{reason}; {filled} of it have been filled",
    "ids_used_up": "the route has used its {limit} ClOrdIDs for this trade date",
    "share_of_ids_used_up": "this client has used its share of the day's IDs",
    "stale": "first sent {age} s ago, past the limit of {limit} s; send a new order",
    "stale_repeat": "first sent {age} s ago, past the limit of {limit} s; it may have been forwarded before",
    "old_resend": "first sent {age} s ago, and not passed on now; it may have been then",
    "lost_and_stale": "{id} never reached the exchange and is past the limit of {limit} s; send a new order",
    "lost_and_halted": "{id} never reached the exchange, and the kill switch has been pulled since",
    "exchange_down": "there is no session with the exchange; the message was not sent",
    "session_rate": "the exchange session's limit of {limit} messages a second is reached",
    # Halts
    "halted": "the kill switch is on for {scope}{origin}",
    "reduce_only": "only orders that reduce a position pass for {scope}{origin}",
    "set_by": ", set by {by} because: {why}",
    "set_by_limit": ", set by {by} because: {why}",
    "everything": "everything",
    "scope": "{part} {name}",
    "not_reducing": "{halt}; {detail}",
    "past_zero": "this {side} could take {symbol} to {amount} past zero; room for {room}",
    # B3's rules
    "unknown_symbol": "{symbol} is not in the rule book on {date}",
    "misspelt_symbol": "{symbol} is not in the rule book on {date}; did you mean {meant}?",
    "no_maturity": "{symbol} is not in the rule book on {date}; a maturity is needed after {product}",
    "expired": "{symbol} {why}",
    "deleted": "has been deleted from the exchange's list",
    "matured": "ended on {date}, by the exchange's list",
    "last_traded": "last traded on {date}",
    "before_first_listed": "is earlier than {first}, the first maturity in the instruments file",
    "past_maturity": "is past its maturity month",
    "stopped_early": "stopped trading before its maturity month",
    "short_leg_expired": "expired with its short leg: {leg} {why}",
    "nearest": "; nearest {value}",
    "nearest_two": "; nearest {below} or {above}",
    "not_whole": "{symbol} {term} {value} is not a whole number above zero{nearest}",
    "above_own_quantity": "{symbol} {term} {value} is above the order's own, {quantity}",
    "below_minimum": "{symbol} quantity {value} is below the minimum of {limit} per order",
    "above_maximum": "{symbol} quantity {value} is above the maximum of {limit} per order{nearest}",
    "off_lot": "{symbol} {term} {value} is not a multiple of the lot of {lot}{nearest}",
    "not_positive": "{symbol} {term} {value} is not above zero{nearest}",
    "off_tick": "{symbol} {term} {value} is not a multiple of {tick}{nearest}",
    "above_band": "is above the {band} of {low} to {high}; nearest {high}",
    "below_band": "is below the {band} of {low} to {high}; nearest {low}",
    "past_daily_limit": "{symbol} {term} {value} {outside}",
    "past_tunnel": "{symbol} {side} price {value} {outside}",
    "no_centre": "{symbol} has a rejection tunnel and {why}",
    "no_centre_forwarded": "{symbol} has a rejection tunnel, not checked, and {why}",
    "no_reference": "no reference price to centre it on",
    "old_reference": "its reference price is {age} s old, past the limit of {limit} s",
    "starts_auction": "{symbol} {side} may start an auction{length}, since price {value} {outside}",
    "auction_length": " of {seconds} s",
    "not_trading": "{symbol} is {phase}, says the feed",
    # The firm's limits
    "of_firm": "the firm's",
    "of_route": "the route's",
    "of_client": "the client's",
    "of_account": "account {account}'s",
    "of_unnamed_account": "the unnamed account's",
    "unknown_account": "account {account} is not among {whose} accounts",
    "no_account": "the order names no account, and must name one among {whose} accounts",
    "products": "{symbol} is not among {whose} products",
    "max_quantity": "{symbol} quantity {value} is above {whose} maximum of {limit} per order{nearest}",
    "max_order_value": (
        "{symbol} {side} of {quantity} is worth R$ {value}, above {whose} limit of R$ {limit} for one order; "
        "room for {room}"
    ),
    "max_position": (
        "{symbol} {side} of {quantity} could take {figure} to {amount}, above {whose} limit of {limit}; room for {room}"
    ),
    "position_used": "{figure}, with open orders, is {amount} {direction}: {percent}% of {whose} limit of {limit}",
    "own_position": "the position",
    "position_in": "the position in {name}",
    "net_position_in": "the net position in {name}",
    "dv01": "DV01",
    "max_open_orders": "this would make {count} open orders, above {whose} limit of {limit}; room for {room}",
    "max_orders_per_second": "{whose} limit of {limit} orders a second is reached",
    "max_fills_per_minute": "{count} fills in a minute, above {whose} limit of {limit}",
    "self_trade": "{symbol} {side} of {quantity} at {price} could trade with {other}",
    "own_order": "the account's own {side} at {price}",
    "own_cross": "the other side of the cross, which is in the same account",
    # What cannot be valued
    "unvalued": "{symbol} cannot be valued for {whose} {limit} limit: {why}",
    "no_price": "there is no price for {symbol}",
    "no_leg_price": "there is no price for its leg {symbol}",
    "no_dollar_price": "there is no price for {first} or {second}, to turn dollars into reais",
    "no_unit_price": "a rate of {rate}% gives no unit price",
    "leg_matured": "its leg {symbol} has matured",
    "leg_without_unit_price": "its leg {symbol} has no unit price to work out a ratio from",
    "unknown_ratio": "the ratio between the legs of {symbol} is not known",
    "unread_legs": "the exchange's definition does not give each of its legs as an outright contract, with a ratio",
    "unknown_legs": "the rule book does not say what it trades",
    "not_a_price": "{product} is quoted as a rate or a difference, from which its value cannot be worked out",
    "no_multiplier": "no multiplier is known for {product}; give one in an overlay",
    "no_currency": "the currency of {product}'s multiplier is not known; give it in an overlay",
    "other_currency": "{product} is priced in {currency}; give its multiplier in BRL or USD in an overlay",
    # An order in a sheet, or given to a program
    "too_many_cells": "the row has {cells} cells, and the header {columns}",
    "spreadsheet_error": "its {column} is {value}, a spreadsheet's error",
    "bad_date": "date '{value}' is not a date",
    "bad_reference": "reference '{value}' is not a number",
    "unit_price_for_rate": "{symbol} is quoted as a rate, and {value} looks like a unit price",
}

_NOT_FOR_CLIENTS: Final = frozenset({"set_by"})


def english(reason: Reason, *, for_client: bool = False) -> str:
    """A client is not told who halted it, or why. A key that only a later release knows is shown as it is."""
    if for_client and reason.key in _NOT_FOR_CLIENTS:
        return ""
    words: dict[str, object] = {}
    for name, value in reason.facts.items():
        words[name] = english(value, for_client=for_client) if isinstance(value, Reason) else value
    sentence = SENTENCES.get(reason.key)
    return sentence.format_map(words) if sentence else f"{reason.key} {words}"

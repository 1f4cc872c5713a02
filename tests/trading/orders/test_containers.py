"""The containers against a plain dict."""

from random import Random

from gateway.trading.orders.containers import MAX_POOLED, ShardedDict, TextPool


def test_a_sharded_dict_holds_what_a_dict_would_through_its_split():
    chance, table, model = Random(1), ShardedDict(), {}
    for step in range(1, 30_000):
        key = f"A{chance.randrange(12_000)}"
        assert table.get(key) == model.get(key)
        if chance.random() < 0.3:
            assert table.pop(key) == model.pop(key, None)
        else:
            table.put(key, step)
            model[key] = step
    assert table.size == len(model) > 5000 and dict(zip(table.keys(), table.values(), strict=True)) == model


def test_texts_past_the_pools_limit_stay_whole():
    pool, texts = TextPool(), [str(number) for number in range(MAX_POOLED + 5)]
    assert [pool.expand(short) for short in list(map(pool.shorten, texts))] == texts

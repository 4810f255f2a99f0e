from tests.market.typed_calls import markets


def test_each_call_that_type_checks_builds_a_market():
    assert {len(market) for market in markets()} == {2}

import json
import pickle

import jsonschema
import pytest

import desk
import qlmbinary as mb


@pytest.mark.parametrize(
    ("name", "trade"),
    [("every-operation", desk.every_operation()), ("running-trade", desk.running_trade())],
)
def test_files_of_version_one_stay_readable(root, market, name, trade):
    stored = mb.trade_from_json((root / f"test-suite/stored/version-1/{name}.json").read_bytes())
    assert mb.to_json(stored) == mb.to_json(trade)
    expected = mb.price(trade, market, 0.05).value
    for other in (stored, pickle.loads(pickle.dumps(trade))):
        assert mb.price(other, market, 0.05).value == expected


def test_the_schema_describes_what_is_written(root):
    validator = jsonschema.Draft202012Validator(
        json.loads((root / "docs/stored-trade.schema.json").read_text())
    )
    for trade in (desk.every_operation(), desk.running_trade(), *desk.catalogue().values()):
        validator.validate(json.loads(mb.to_json(trade)))
    text = mb.to_json(desk.running_trade())
    for wrong in (
        text.replace('"pay"', '"swap"'),
        text.replace('"asset"', '"name"', 1),
        text.replace("97.1", "-1"),
    ):
        assert not validator.is_valid(json.loads(wrong))
        with pytest.raises(mb.Error):
            mb.trade_from_json(wrong)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_rewritten_file_reads_the_same(encoding):
    text = mb.to_json(desk.running_trade())
    rewritten = json.dumps(json.loads(text), sort_keys=True, indent=2).replace("\n", "\r\n")
    for given in (rewritten.encode(encoding), "\ufeff" + rewritten):
        assert mb.to_json(mb.trade_from_json(given)) == text


def test_bad_text_is_refused():
    text = mb.to_json(desk.call())
    for given, message in [
        (text[:-20], "line 8"),
        (text.replace("pay", "kthLargst"), '"kthLargst" given'),
        (text.replace("pay", "\ud800"), "UTF-8"),
        (text.encode("cp500"), "EBCDIC"),
        (mb.to_json(desk.running_trade()), "read a text with a history as a trade"),
        (json.loads(text), "text must be a string or bytes"),
    ]:
        with pytest.raises(mb.Error, match=message):
            mb.contract_from_json(given)

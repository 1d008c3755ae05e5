"""Damaged files either read or raise InputError; nothing else may come out of a parser."""

import os
import random

import pandas as pd
import pytest

import neighbours as nb

ROUNDS = int(os.environ.get("NEIGHBOURS_FUZZ_ROUNDS", "150"))
PIECES = [
    *",;\t |\"\n\r.-+e0159#\0'",
    "",
    "NA",
    "inf",
    "1e999",
    "²",
    "٣",
    "9" * 30,
    "31/02/2018",
    "sep=",
    "x",
    "é",
]
SEEDS = {
    "wide.csv": "Title\nid,x,y,2018-03,04/2019\na,1.5,2,3,4\nb,2.5,1,NA,6\nc,0.5,3,7,8\n",
    "long.csv": "site;x;y;date;n\n1;0,5;1;13/01/2018;4\n2;1,5;2;13/01/2018;5\n"
    "1;0,5;1;3 May 2019;6\n",
    "g.gal": "0 3 map id\na 1\nb\nb 2\na c\nc 1\nb\n",
    "g.gwt": "0 4 map id\n1 2 0.5\n2 1 0.5\n2 3 1\n3 2 1\n",
    "g.txt": "source,target,weight\na,b,1\nb,c,2.5\nd,,\n",
    "g.tsv": "1\t2\n2\t3\n3\t1\n",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")
@pytest.mark.parametrize("name", SEEDS)
def test_parsers_read_or_refuse(name, tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / name, set()
    for _ in range(ROUNDS):
        text = SEEDS[name]
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 3, 15]) :]
        path.write_bytes(text.encode())
        try:
            if name.startswith("g."):
                outcomes.add(type(nb.read_graph(path)))
            else:
                outcomes.add(
                    type(nb.read_table(path, long=("date", "n") if "long" in name else None))
                )
        except nb.InputError:
            outcomes.add(nb.InputError)
        except Exception as error:
            pytest.fail(f"{error!r} on {text!r}")
    assert outcomes == {nb.InputError, nb.Graph if name.startswith("g.") else pd.DataFrame}

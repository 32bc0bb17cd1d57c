import gzip
import io
import json
from decimal import Decimal

from modelling import build
from proofs import check

from raposa.core.proof.transcript import Transcript

LEAF = ["leaf", 1, []]


def steps(transcript, claim):
    return [json.loads(line) for line in gzip.decompress(b"".join(transcript.steps(claim))).splitlines()]


def test_a_deep_tree_is_given_out_so_that_few_boxes_wait(tmp_path):
    transcript = Transcript(io.BytesIO())
    [part] = transcript.parts
    for depth in range(200, 0, -1):
        part.split = (0, Decimal(depth))
        transcript.add_leaf(transcript.child(part, "up"), [], LEAF, Decimal(depth))
        part = transcript.child(part, "down")
    assert transcript.bound() == Decimal("-inf")
    transcript.add_leaf(part, [], LEAF, Decimal(0))
    assert transcript.bound() == 0
    model = build([(0, 300)], [], lambda x: x)
    assert check(model, tmp_path, steps(transcript, Decimal(0)), bound=0)[0] == "valid proof, with 201 leaves"


def test_a_claim_needs_only_the_first_leaf_that_reaches_it():
    transcript = Transcript(io.BytesIO())
    [root] = transcript.parts
    transcript.add_leaf(root, [["before"]], ["root"], Decimal(1))
    transcript.add_steps(root, [["after"]])
    root.split = (0, Decimal(5))
    transcript.add_leaf(transcript.child(root, "down"), [], ["down"], Decimal(3))
    assert transcript.bound() == 1
    transcript.add_leaf(transcript.child(root, "up"), [], ["up"], Decimal(2))
    assert transcript.bound() == 2
    assert steps(transcript, Decimal(1)) == [["before"], ["root"]]
    assert steps(transcript, Decimal(2)) == [["before"], ["after"], ["split", 0, "5", "down"], ["down"], ["up"]]

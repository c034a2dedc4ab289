"""The table of what `relaying=` may be: a protocol, and a pairing of the subchannels."""

from typing import NamedTuple

from relay_gym.model.amplify import AMPLIFY
from relay_gym.model.decode import DECODE
from relay_gym.model.protocol import RelayProtocol


class Relaying(NamedTuple):
    protocol: RelayProtocol
    sorts: bool  # whether it pairs the k-th strongest of each hop, and not equal subchannels


RELAYINGS = {
    "af": Relaying(AMPLIFY, sorts=False),
    "asf": Relaying(AMPLIFY, sorts=True),
    "df": Relaying(DECODE, sorts=False),
    "dsf": Relaying(DECODE, sorts=True),
}
PAPER_RELAYINGS = ("af", "asf")

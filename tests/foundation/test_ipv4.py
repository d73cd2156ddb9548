from ipaddress import IPv4Address

import numpy as np

from tracekit.flowtable.ipv4 import ipv4_text


def test_addresses_are_spelt_as_the_standard_library_spells_them():
    numbers = np.append(np.random.default_rng(0).integers(0, 2**32, 3000), np.arange(256) * 0x01010101)
    texts = ipv4_text(numbers)
    texts.validate(full=True)
    assert texts.to_pylist() == [str(IPv4Address(number)) for number in numbers.tolist()]
    assert ipv4_text(numbers[:0]).to_pylist() == []

"""BLAKE2b (RFC 7693), without a key. With it a board draws the same chances as an emulated node."""

_MASK = 2**64 - 1
_ORDERS = (
    "0123456789abcdefea489fd61c02b753b8c052fdae3671947931dcbe265a40f8905724afe1bc683d"
    "2c6a0b834d75fe19c51fed4a0763928bdb7ec13950f4862a6fe9b308c2d714a5a2847615fb9e3cd0"
)
"""The order in which each of ten rounds takes the sixteen words of a block."""


def _fraction_of_root(prime: int) -> int:
    scaled, root = prime << 128, prime << 64
    while (lower := (root + scaled // root) // 2) < root:
        root = lower
    return root & _MASK


class Blake2b:
    def __init__(self, data: bytes, digest_size: int = 64) -> None:
        first = [_fraction_of_root(prime) for prime in (2, 3, 5, 7, 11, 13, 17, 19)]
        state = [first[0] ^ 0x01010000 ^ digest_size, *first[1:]]
        for start in range(0, max(1, len(data)), 128):
            work = state + first
            work[12] ^= min(start + 128, len(data))
            work[14] ^= _MASK if start + 128 >= len(data) else 0
            _mix(work, [int.from_bytes(data[at : at + 8], "little") for at in range(start, start + 128, 8)])
            state = [state[at] ^ work[at] ^ work[at + 8] for at in range(8)]
        self._digest = b"".join([word.to_bytes(8, "little") for word in state])[:digest_size]

    def digest(self) -> bytes:
        return self._digest


def _mix(work: list[int], words: list[int]) -> None:
    for step in range(12 * 16):
        word, column, slant = words[int(_ORDERS[step % 160], 16)], step // 2 % 4, step // 8 % 2
        a, b, c, d = [4 * row + (column + row * slant) % 4 for row in range(4)]
        first, second = (16, 63) if step % 2 else (32, 24)
        work[a] = (work[a] + work[b] + word) & _MASK
        work[d] = _rotated(work[d] ^ work[a], first)
        work[c] = (work[c] + work[d]) & _MASK
        work[b] = _rotated(work[b] ^ work[c], second)


def _rotated(word: int, bits: int) -> int:
    return (word >> bits | word << 64 - bits) & _MASK

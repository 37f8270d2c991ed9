"""Slow twins for sites: loops over sets of four species and over columns, written from the definitions."""

import itertools
from collections import Counter

CODES = dict(
    zip("ACGTRYSWKMBDHV", ["A", "C", "G", "T", "AG", "CT", "CG", "AT", "GT", "AC", "CGT", "AGT", "ACT", "ACG"])
)


def frequencies(letters):
    """Of the bases, among the letters of one species at one column."""
    copies = Counter()
    for bases in filter(None, map(CODES.get, letters)):
        copies.update(dict.fromkeys(bases, 1 / len(bases)))
    total = sum(copies.values())
    return {base: copies[base] / total for base in copies}


def columns(locus, species_of):
    """For each column, each species' frequencies."""
    for column in zip(*locus.values()):
        letters = dict.fromkeys(species_of.values(), "")
        for name, letter in zip(locus, column):
            letters[species_of[name]] += letter
        yield {species: frequencies(own) for species, own in letters.items()}


def weight(locus, species_of, a, b, c, d):
    """Of ab|cd in a locus of one chunk."""
    pi = Counter(frequencies("".join(locus.values())))

    def pair(one, other, x, y):
        differ = one.get(x, 0) * other.get(y, 0) + one.get(y, 0) * other.get(x, 0)
        same = one.get(x, 0) * other.get(x, 0) + one.get(y, 0) * other.get(y, 0)
        return differ * (pi[x] ** 2 + pi[y] ** 2) - same * 2 * pi[x] * pi[y]

    return sum(
        pair(at[a], at[b], *"AG") * pair(at[c], at[d], *"CT") + pair(at[a], at[b], *"CT") * pair(at[c], at[d], *"AG")
        for at in columns(locus, species_of)
    )


def concordance(rows, groups):
    """The mean share of the decisive sites that pair the first two groups. Rows have plain bases and gaps."""
    shares = []
    for four in itertools.product(*groups):
        decisive = [one for one in zip(*map(rows.get, four)) if "-" not in one and {*Counter(one).values()} == {2}]
        if decisive:
            shares.append(sum(one[0] == one[1] for one in decisive) / len(decisive))
    return sum(shares) / len(shares)


def abba(locus, species_of, first, second, third, outgroup):
    total = 0
    for at in columns(locus, species_of):
        if len(bases := {base for own in at.values() for base in own}) == 2:
            for x, y in itertools.permutations(bases):
                total += at[first].get(x, 0) * at[second].get(y, 0) * at[third].get(y, 0) * at[outgroup].get(x, 0)
    return total

"""Writes data/sites: sequences that evolved on the network of data/hybrid.truth.tre, in each form that is read."""

import gzip
from pathlib import Path

import evolve

DATA = Path(__file__).parents[1] / "data"
LOCI, SITES, RATE = 100, 200, 0.02


def files() -> dict[str, str]:
    truth = (DATA / "hybrid.truth.tre").read_text()
    loci = evolve.loci_on(truth, LOCI, SITES, RATE, 1)
    whole = evolve.joined(loci)
    ranges = [f"locus{at + 1} = {at * SITES + 1}-{(at + 1) * SITES}" for at in range(LOCI)]
    nexus = f"#NEXUS\nbegin data;\ndimensions ntax={len(whole)} nchar={LOCI * SITES};\nformat datatype=dna;\nmatrix\n"
    nexus += "".join(f"{name} {row.decode()}\n" for name, row in whole.items())
    nexus += ";\nend;\nbegin sets;\n" + "".join(f"charset {one};\n" for one in ranges) + "end;\n"
    diploid = evolve.loci_on(truth, 2 * LOCI, SITES, RATE, 2, alleles=2)
    copies = {f"{name.lower()}1": [one for one in diploid[0] if one.startswith(f"{name}_")] for name in whole}
    return {
        "loci.phy.gz": evolve.phylip(loci),
        "joined.fasta.gz": evolve.fasta(whole),
        "joined.partitions": "".join(f"DNA, {one}\n" for one in ranges),
        "joined.nex.gz": nexus,
        "snps.vcf.gz": evolve.vcf(diploid, copies),
        "snps.sets": "".join(f"{sample}\t{name}\n" for sample, name in zip(copies, whole)),
    }


if __name__ == "__main__":
    (DATA / "sites").mkdir(exist_ok=True)
    for name, text in files().items():
        data = gzip.compress(text.encode(), mtime=0) if name.endswith(".gz") else text.encode()
        (DATA / "sites" / name).write_bytes(data)

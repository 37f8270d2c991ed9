"""Every way of writing the same sites reads alike, and every fault has its place."""

import bz2
import gzip
import lzma
import random

import numpy as np
import pytest

import deepcoal
from deepcoal.io.files import stream
from deepcoal.io.sites import alignment, gathering
from deepcoal.runtime.control import Control
from deepcoal.sources.registry import source_of

import evolve

NAMES = ("alpha", "beta", "gamma", "delta_long", "eps")
ROWS = {name: "".join(random.Random(name).choices("ACGTACGTRY-", k=60)) for name in NAMES}
FASTA = "".join(f">{name}\n{row}\n" for name, row in ROWS.items())
HEAD = "#NEXUS\nbegin data;\n dimensions ntax=5 nchar=60;\n format datatype=dna gap=- {};\n matrix\n"
VCF = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
VCF += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\td\n"


def lines(form, start=0, end=60):
    return "".join(form.format(name, row[start:end]) for name, row in ROWS.items())


def matched(row):
    return "".join("." if own == first != "-" else own for own, first in zip(row, ROWS["alpha"]))


def records(*rows):
    return VCF + "".join(
        "\t".join(("1", str(at), ".", ref, alt, ".", "PASS", ".", "GT", *calls)) + "\n"
        for at, (ref, alt, *calls) in enumerate(map(str.split, rows), 1)
    )


def table(given, **keywords):
    return source_of(deepcoal.read_genes(given, **keywords)).table(Control())


NEXUS = HEAD.format("") + lines("{} {}\n") + ";\nend;\n"
FORMS = {
    "wrapped": "".join(f">{name} a remark\n{row[:25]}\n{row[25:].lower()}\n\n" for name, row in ROWS.items()),
    "rna": FASTA.replace("T", "U"),
    "windows": "\ufeff" + FASTA.replace("\n", "\r\n"),
    "relaxed": " 5 60\n" + lines("{}   {}\n"),
    "strict": "5 60\n" + lines("{:10}{}\n"),
    "interleaved": "5 60\n" + lines("{} {}\n", 0, 25) + "\n" + lines("  {1}\n", 25),
    "strict interleaved": "5 60 I\n" + lines("{:10}{}\n", 0, 25) + lines("{1}\n", 25),
    "names repeated": "5 60\n" + lines("{} {}\n", 0, 25) + "\n" + lines("{} {}\n", 25),
    "sequential": "5 60\n" + "".join(f"{name}\n{row[:30]}\n{row[30:40]} {row[40:]}\n" for name, row in ROWS.items()),
    "nexus": NEXUS,
    "nexus wrapped": HEAD.format("")
    + "".join(f"{name}\n{row[:9]}\n{row[9:]}\n" for name, row in ROWS.items())
    + ";end;",
    "nexus interleaved": HEAD.format("interleave")
    + lines("'{}' {} [25]\n", 0, 25)
    + "[a comment;\n[of] two lines]\n"
    + lines("{} {}\n", 25).replace("R", "{AG}").rstrip()
    + ";\nEND;",
    "nexus matched": HEAD.format("matchchar=.")
    + "".join(f"{name} {row if name == 'alpha' else matched(row)}\n" for name, row in ROWS.items())
    + ";\nend;\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_weights(form, tmp_path, monkeypatch):
    expected = table(FASTA)
    monkeypatch.setattr(alignment, "_HELD_BYTES", 16)
    monkeypatch.setattr(stream.Stream.raw_pieces, "__defaults__", (7,))
    (path := tmp_path / "sites").write_bytes(FORMS[form].encode())
    assert expected.any() and table(path) == pytest.approx(expected)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: data.decode().encode("utf-16")]
)
@pytest.mark.parametrize("text", [FASTA, records("A C 0/0 0/0 1/1 1/1", "G T 0/1 0/0 1/1 1/1")], ids=["fasta", "vcf"])
def test_packed_files_are_read(pack, text, tmp_path):
    (path := tmp_path / "sites").write_bytes(pack(text.encode()))
    assert table(text).any() and table(path) == pytest.approx(table(text))


def test_loci_may_be_files_matrices_or_partitions(tmp_path):
    (folder := tmp_path / "loci").mkdir()
    (folder / "one.fa").write_text(lines(">{}\n{}\n", 0, 24))
    (folder / "two.phy").write_text("5 36\n" + lines("{} {}\n", 24))
    expected = table(folder)
    assert expected != pytest.approx(table(FASTA))
    assert table("5 24\n" + lines("{} {}\n", 0, 24) + "5 36\n" + lines("{} {}\n", 24)) == pytest.approx(expected)
    sets = "begin sets;\n charset one = 1-24;\n charset two = 25-.;\nend;\n"
    codons = "DNA, a1 = 1-24\\3\nDNA, a2 = 2-24\\3, 3-24/3\nGTR+G, b = 25 - 40, 41-60\n"
    for partitions in ("DNA, one = 1-24\nDNA, two = 25-60\n", "#nexus\n" + sets, codons):
        assert table(FASTA, partitions=partitions) == pytest.approx(expected)
    assert table(NEXUS + sets) == pytest.approx(expected)
    overlapping = deepcoal.read_genes(NEXUS + sets.replace("25-", "20-"))
    assert overlapping.record["loci"] == 1 and "not taken for loci" in overlapping.notices[0]


def test_a_long_locus_is_cut_into_equal_chunks(monkeypatch):
    expected = table(FASTA, partitions="a = 1-20\nb = 21-40\nc = 41-60\n")
    monkeypatch.setattr(gathering, "CHUNK_SITES", 25)
    assert table(FASTA) == pytest.approx(expected)


def test_blocks_are_loci_if_there_are_enough():
    loci = evolve.loci_on("((a:1,b:1):1,(c:1,d:1):1);", 20, 50, 0.1, 0)
    assert deepcoal.read_genes(evolve.phylip(loci)).record["blocks"] == 20
    few = deepcoal.read_genes(evolve.phylip(loci[:4]))
    assert few.record["blocks"] == 100 and "too sure" in few.notices[0]


def test_a_nexus_file_with_trees_is_read_for_those():
    assert len(deepcoal.read_genes(NEXUS + "begin trees; tree t = ((alpha,beta),gamma); end;")) == 1


def test_a_vcf_has_the_frequencies_of_its_genotypes():
    text = records(
        "A C 0/0 0|1 1/1 ./.",
        "AT A 0/0 0/0 1/1 1/1",
        "G T,C 0 1/2 0/0/0/1 ./2",
        "a t,* 0/2 1/1 0/0 1/1",
        "C . 0/0 0/0 0/0 0/0",
        "A <DEL> 0/0 0/0 1/1 1/1",
        f"A C {'/'.join('0' * 19 + '1')} 0 1 1",
    )
    genes = deepcoal.read_genes(text)
    (shares,) = source_of(genes).columns.over_varying(lambda batch: batch.shares, Control())
    expected = [  # A, G, C and T of each sample at each site that varies
        [(1, 0, 0, 0), (0.5, 0, 0.5, 0), (0, 0, 1, 0), (0, 0, 0, 0)],
        [(0, 1, 0, 0), (0, 0, 0.5, 0.5), (0, 0.75, 0, 0.25), (0, 0, 1, 0)],
        [(1, 0, 0, 0), (0, 0, 0, 1), (1, 0, 0, 0), (0, 0, 0, 1)],
        [(0.95, 0, 0.05, 0), (1, 0, 0, 0), (0, 0, 1, 0), (0, 0, 1, 0)],
    ]
    assert shares.transpose(2, 0, 1) == pytest.approx(np.array(expected))
    assert genes.record["sites"] == 5 and "skipped 2 records: indels" in genes.notices[0]


@pytest.mark.parametrize("end", [" \n", "\r\n", "\n\n", "\n \n"])
def test_a_vcf_may_have_spare_space(end, tmp_path):
    text = records("AT A 0/0 0/0 1/1 1/1", "A C 0/0 0/0 1/1 1/1", "G T 0/1 0/0 1/1 1/1")
    (path := tmp_path / "in.vcf").write_bytes(text.replace("1/1\n", f"1/1{end}").encode())
    assert table(path) == pytest.approx(table(text))
    assert "skipped 1 record:" in deepcoal.read_genes(path).notices[0]


def test_a_vcf_that_is_cut_anywhere_before_its_last_call_is_refused(tmp_path):
    text, path = records("A C 0/0 0/0 1/1 1/1", "G T,C 0/1 0/0 1/2 1/1"), tmp_path / "in.vcf"
    for end in range(text.rindex("\n", 0, -1) + 2, text.rindex("\t")):
        path.write_text(text[:end])
        with pytest.raises(deepcoal.InputError, match=r"in\.vcf:5: .*cut short"):
            deepcoal.read_genes(path)


def test_records_without_calls_or_that_failed_are_skipped():
    text = records(*["A C 0/0 0/0 1/1 1/1"] * 2, "A C 5 5 5 5").replace("PASS", "LowQual", 1).replace("GT\t5", "DP\t5")
    genes = deepcoal.read_genes(text)
    assert genes.record["sites"] == 1 and "FILTER" in genes.notices[0] and "without GT" in genes.notices[1]


def test_a_bcf_is_read_as_its_vcf(tmp_path):
    import cyvcf2

    text = records("A C 0/0 0/0 1/1 1/1", "G T 0/1 0/0 1/1 1/1").replace("#CHROM", "##contig=<ID=1>\n#CHROM")
    (tmp_path / "in.vcf").write_text(text)
    file = cyvcf2.VCF(tmp_path / "in.vcf")
    writer = cyvcf2.Writer(str(tmp_path / "out.bcf"), file, mode="wb")
    for record in file:
        writer.write_record(record)
    writer.close()
    assert table(tmp_path / "out.bcf") == pytest.approx(table(text))


def test_the_map_may_be_dsuites():
    genes = deepcoal.read_genes(FASTA, map="alpha\tOutgroup\nbeta\tB\ngamma\tC\ndelta_long\tD\neps\txxx\n")
    assert genes.species == ("B", "C", "D", "Outgroup")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FASTA[:-9], r":9: eps has 52 sites, but others have 60\. Was the file cut short"),
        (FASTA + ">zeta", r":11: the file ends in a name"),
        (FASTA.replace("beta", "alpha"), r":3: the name alpha was used on line 1"),
        (FASTA.replace(">", ">Acer "), r":3: two names begin with Acer"),
        (">a\nMKELLPQIF\n>b\nMKELLPQIF\n", r":2: a has 'E' at site 3\. This looks like protein"),
        (FASTA.replace(ROWS["beta"], "ACGT\nAC1T"), r":5: beta has '1' at site 7\. Only DNA"),
        (FORMS["relaxed"][:-9], r":6: the alignment ends when eps has 52 sites|:6: eps has 52 sites"),
        (FORMS["relaxed"].replace("5 60", "6 60"), r":6: the alignment ends after 5 sequences"),
        (FORMS["relaxed"].replace("5 60", "4 60"), r":6: there is more than the header announced"),
        (FORMS["relaxed"].replace("5 60", "5 50"), r":2: alpha has 60 sites by here"),
        (FORMS["interleaved"][:-9], r":8: |:6: eps has 52 sites"),
        (NEXUS[:-20], r":10: the matrix has no semicolon"),
        (NEXUS.replace(ROWS["beta"], ROWS["beta"][1:]), r":7: beta has 59 sites, but NCHAR is 60"),
        (NEXUS.replace("=dna", "=protein"), r":5: this matrix has DATATYPE=protein"),
        (NEXUS.replace("ntax=5", "ntax=6"), r":11: the matrix has 5 sequences, but NTAX is 6"),
        (records("A C 0/0 0/0 1/1 1/1", "A C 0/0 0/0"), r":5: this record has 11 columns, and the header 13"),
        (records("A C 0/0 0/0 1/1 1/1") + "1\t7\t.\tA", r":5: this record has 4 columns"),
        (records("A C 0/0 0/0 1/1 2/2"), r":4: .*allele"),
        (records("A C 0/0 0/0 1/1 1/1").replace("\tb\t", "\ta\t"), r":3: the sample a is there twice"),
        (records("AT A 0/0 0/0 1/1 1/1"), r": it has no site with genotypes of single bases; skipped 1 record"),
    ],
    ids=lambda value: value[:30] if value.startswith(":") else "",
)
def test_a_fault_has_its_place(text, words, tmp_path):
    (path := tmp_path / "sites").write_text(text)
    with pytest.raises(deepcoal.InputError, match=f"sites({words})"):
        deepcoal.read_genes(path)


@pytest.mark.parametrize("text", [FASTA, records(*(f"A C 0/0 0/{at % 2} 1/1 1/1" for at in range(9_000)))], ids=len)
def test_a_packed_file_that_was_cut_is_refused(text, tmp_path):
    (path := tmp_path / "sites.gz").write_bytes(gzip.compress(text.encode())[:-30])
    with pytest.raises(deepcoal.InputError, match="cut short"):
        deepcoal.read_genes(path)


@pytest.mark.parametrize(
    ("given", "keywords", "words"),
    [
        (FASTA, {"partitions": "a = 1-70\n"}, "run from 1 to 60"),
        (FASTA, {"partitions": "a = 1-30\nb = 30-60\n"}, ":2: site 30 of b is in an earlier set"),
        (FASTA, {"partitions": "a = one\n"}, "no range of sites"),
        (FASTA, {"collapse": 10}, "--collapse is for gene trees"),
        (FASTA, {"alignment": FASTA}, "--alignment is for gene trees"),
        ([FASTA, FASTA], {"partitions": "a = 1-9\n"}, "a locus already"),
        ([FASTA, "((a,b),c);"], {}, "with --alignment"),
        ([FASTA, VCF], {}, "files of one kind"),
        ("((a,b),c);", {"partitions": "a = 1-9\n"}, "the input is none"),
        ("((a,b),c);", {"alignment": "((a,b),c);"}, "this is no alignment"),
    ],
    ids=lambda _: "",
)
def test_what_does_not_fit_is_refused(given, keywords, words):
    with pytest.raises(deepcoal.InputError, match=words):
        deepcoal.read_genes(given, **keywords)


@pytest.mark.parametrize("text", [FASTA, records(*["A C 0/0 0/0 1/1 1/1"] * 3)], ids=len)
def test_reading_reports_progress_and_can_be_stopped(text):
    seen = []

    def listen(line):
        seen.append(line)
        if line.startswith("reading sites"):
            monitor.stop()

    monitor = deepcoal.Monitor(listen)
    with pytest.raises(deepcoal.NoTreeError, match="stopped while still reading"):
        deepcoal.read_genes([text, text], monitor=monitor)
    assert sum(line.startswith("reading sites") for line in seen) == 1

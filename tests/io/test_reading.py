import bz2
import gzip
import re
from pathlib import Path

import dendropy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import deepcoal
from deepcoal.io import limits
from deepcoal.io.files.text import Document
from deepcoal.io.formats import newick
from deepcoal.io.formats.write import quote
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.report.text.annotate import annotated

import oracle
from cases import FIVE, clades_of, for_seeds, mixed_case

INPUTS = Path(__file__).parents[1] / "inputs"
LINES = FIVE.split(" ")

NEXML = """<?xml version="1.0"?>
<nex:nexml xmlns:nex="http://www.nexml.org/2009"><otus><otu id="o1" label="a b"/><otu id="o2" label="c"/></otus>
<trees><tree label="first"><node id="r" root="true"/><node id="i" label="40"/>
<node id="1" otu="o1"/><node id="2" otu="o2"/><node id="3" label="d"/>
<edge source="r" target="i" length="1"/><edge source="i" target="1"/><edge source="i" target="2"/>
<edge source="r" target="3"/></tree></trees></nex:nexml>"""
PHYLOXML = """<phyloxml xmlns="http://www.phyloxml.org"><phylogeny rooted="true"><name>first</name><clade>
<clade branch_length="1"><confidence type="bootstrap">40</confidence><clade><name>a b</name></clade>
<clade><taxonomy><code>c</code></taxonomy></clade></clade><clade><name>d</name></clade></clade></phylogeny></phyloxml>"""


@pytest.mark.parametrize(
    ("name", "keywords", "score", "notice"),
    [
        *(
            (name, {}, 6, None)
            for name in ("clean.tre", "windows.tre", "utf16.tre", "packed.tre.gz", "no-semicolons.tre")
        ),
        *((name, {}, 6, None) for name in ("wrapped.tre", "lengths.tre", "labels.tre", "numbers.nex")),
        ("named-lines.tre", {}, 6, "line 1"),
        ("weights.nex", {}, 3, "never ends"),
        ("supports.tre", {"collapse": 30}, 0, None),
        ("alleles.tre", {"map": INPUTS / "colon.map"}, 7, None),
        ("alleles.tre", {"map": INPUTS / "counts.map"}, 7, None),
        ("alleles.tre", {"map": INPUTS / "sheet.csv"}, 7, "D is in no gene"),
        ("alleles.tre", {"species_pattern": r"(\D)\d"}, 7, None),
        ("repeats.tre", {}, 7, "alleles of one species, not as paralogs"),
        ("outgroups.tre", {"outgroup": "o1,o2"}, 0, None),
    ],
)
def test_files_as_people_save_them(name, keywords, score, notice):
    genes = deepcoal.read_genes(INPUTS / name, **keywords)
    assert deepcoal.solve(genes, space="all", solver="dp").score == score
    assert [notice in text for text in genes.notices] == [True] * bool(notice)


def test_names_labels_and_the_root_come_through():
    assert deepcoal.read_genes(INPUTS / "named-lines.tre").names == ("locus0", "locus1", "locus2")
    assert deepcoal.read_genes(INPUTS / "numbers.nex").species == tuple("12345")
    result = deepcoal.solve(INPUTS / "labels.tre")
    assert {leaf.taxon.label for leaf in result.to_dendropy().leaf_nodes()} == {
        "A. b (x), d'or",
        "b",
        "sp_x-1",
        "d",
        "Müller",
    }
    assert deepcoal.solve(INPUTS / "outgroups.tre", outgroup="o1,o2").newick == "((a,(b,c)),(o1,o2));"
    assert "A and a differ only in case" in deepcoal.read_genes(INPUTS / "case-slip.tre").notices[0]
    assert "sp and sp. differ only in" in deepcoal.read_genes("((sp,b),c); ((sp.,b),c);").notices[0]
    assert "space against underscore" in deepcoal.read_genes("(('a b',c),d); ((a_b,c),d);").notices[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (INPUTS / "unclosed.tre", r'unclosed.tre:4:13: tree 4 ends with 1 unclosed "\("'),
        (INPUTS / "empty-label.tre", "empty-label.tre:1:5: .*leaf with no name"),
        (INPUTS / "absent.tre", "no such file"),
        ("((a,b),c));", ':1:10: .*"\\)" outside all brackets'),
        ("(a,b),c;", ":1:6: .*outside all brackets"),
        ("a,(b,c);", ":1:1: .*must start"),
        ("((a,b)(c,d));", ':1:7: .*unexpected "\\("'),
        ("((a,b),c)((a,c),b);", '";" is missing'),
        ("((a:0.1b:0.2),c);", ":1:5: .*not a number"),
        ("((a\nb,c),d);", ":2:1: .*comma missing"),
        ("((a,b),c);\n((a b),c);", ":2:3: .*several labels with no comma"),
        ("((a:0,12,b:0,3):1,c:2);", "decimal comma"),
        ("(('a,b),c);", ":1:3: .*quote"),
        ("((a[x,b),c);", ":1:4: .*comment that never closes"),
        ("((a,(b)#H1),(#H1,c));", "makes this a network"),
        ("((a,b),c);\nb),c);", ":2:1: .*must start"),
        ("[&W -1] ((a,b),c);", ":1:1: the weight '-1'"),
        ("[&W nan] ((a,b),c);", "the weight 'nan'"),
        ("[&W 1e999999999] ((a,b),c);", "the weight"),
        ("[&W 1/0] ((a,b),c);", "the weight"),
        ("[&W 0] ((a,b),c);", "add up to 0"),
        ("#NEXUS\nbegin trees; translate 1 a, 2 b; tree t = ((1,2),3); end;", "3 is not in the TRANSLATE table"),
        ("#NEXUS\nbegin trees; tre t = ((a,b),c); end;", ":2:14: 'tre' is no command"),
        ("#NEXUS\nbegin data; matrix a ACGT; end;", ":2: no DIMENSIONS command"),
        ("<nexml>\n<trees>", ":2:.*broken XML"),
        ("(a,a);", "only species"),
    ],
)
def test_errors_give_the_place_and_the_cause(source, message):
    with pytest.raises(deepcoal.InputError, match=message):
        deepcoal.read_genes(source)


@pytest.mark.parametrize(
    "content",
    [
        *("\r".join(LINES).encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32")),
        bz2.compress(FIVE.encode()),
        gzip.compress("\n".join(LINES).encode("utf-16"), mtime=0),
        b"".join(line.encode("utf-8-sig") + b"\n" for line in LINES) + b"\x1a",
        "".join(f'gene {at},"{line}"\n' for at, line in enumerate(LINES)).encode(),
        "".join(f'"{line[:-1]}"\n' for line in LINES).encode(),
        ("Gene trees (run 2, May)\n# made by a script (v2)\n3\n" + FIVE).encode(),
        "".join(f"tree g{at} = [&R] {line}\n" for at, line in enumerate(LINES)).encode(),
        FIVE.replace(",", " , ").replace("a", '"a"').replace("b", "‘b’").encode(),
        "#NEXUS [a [nested] note; here]\nBEGIN TAXA; TAXLABELS a b c d e; "
        f"END;\nBEGIN NETWORKS;\nNetwork n = {LINES[0]}\nEND;"
        "begin trees; tree * t [&lnP=-1] = [&R] ((1,2),((3,5),4));\ntree 'u;' = ((a,c),((b,e),d)); end;".encode(),
    ],
)
def test_other_ways_to_save_the_same_genes(content, tmp_path):
    (tmp_path / "genes").write_bytes(content)
    genes = deepcoal.read_genes(tmp_path / "genes")
    assert (len(genes), genes.species, deepcoal.score("((((a,b),c),d),e);", genes).score) == (3, tuple("abcde"), 7)


def test_a_windows_code_page_is_read_with_a_notice(tmp_path):
    (tmp_path / "genes").write_bytes("((Müller,b),c);".encode("cp1252"))
    genes = deepcoal.read_genes(tmp_path / "genes")
    assert "Müller" in genes.species and "Windows-1252" in genes.notices[0] and "Müller" in genes.notices[0]


@pytest.mark.parametrize("text", [NEXML, PHYLOXML])
def test_xml_formats(text):
    genes = deepcoal.read_genes([text, text])
    assert (genes.species, genes.rooted, deepcoal.solve(genes).newick) == (("a b", "c", "d"), True, "(('a b',c),d);")
    assert deepcoal.inspect(text, collapse=50)["polytomies"]["nodes"] == 1


@pytest.mark.parametrize(
    "node",
    [
        "20",
        "95/20",
        "/20",
        ":1:20",
        ":1:20:1",
        ":1[20]",
        "[&&NHX:B=20]",
        "[&height=3,posterior=0.2]",
        "[&prob=2.0e-01,prob_range={1,1}]",
        "0.2",
        "'20'",
    ],
)
def test_a_weak_support_is_found_however_it_is_written(node):
    gene = f"(((a,b){node},c),d);"
    assert deepcoal.score("(((a,c),b),d);", gene, collapse=30).score == 0
    assert deepcoal.score("(((a,c),b),d);", gene, collapse=20).score == 1
    assert deepcoal.score("(((a,d),b),c);", gene, collapse=30).score > 0


def test_collapsing_says_what_it_assumed():
    notices = lambda text, **keywords: " ".join(deepcoal.read_genes(text, **keywords).notices)  # noqa: E731
    assert "read as 0.7" in notices("((a,b)0.9,c);", collapse=70)
    assert "did you mean 70" in notices("((a,b)90,c);", collapse=0.7)
    assert "uses the last number" in notices("((a,b)10/90,c);", collapse=70)
    assert "no branch has a support" in notices("((a,b),c);", collapse=70)
    assert deepcoal.score("((a,c),b);", "((a,b)10/90,c);", collapse=70, support_field=1).score == 0


def test_an_unrooted_genes_two_root_branches_are_one():
    assert deepcoal.score("((a,c),(b,d));", "((a,b),(c,d)10);", collapse=50, rooted=False).score == 0


def test_the_rooting_rule():
    rooted = lambda text, **keywords: deepcoal.read_genes(text, **keywords).rooted  # noqa: E731
    assert rooted("((a,b),c); (a,b,c);") and not rooted("((a,b),c); (a,b,c); (a,b,c);")
    assert rooted("[&R] (a,b,c);") and not rooted("[&U] ((a,b),c);") and not rooted("[&R] ((a,b),c); [&U] ((a,b),c);")
    assert rooted("[&U] (a,b,c);", rooted=True) and not rooted("[&R] ((a,b),c);", outgroup="c")
    assert rooted("((a,b)5,c);", collapse=50)


def test_a_folder_of_samples_weighs_one_for_each_locus(tmp_path):
    (tmp_path / "locus10.t").write_text("((b,c),a);" * 3 + "((a,b),c);" * 7)
    (tmp_path / "locus2.t").write_text("((b,c),a); [&W 3] ((a,c),b); [&W 1] ((a,b),c); [&W 0] ((b,c),a);")
    (tmp_path / ".hidden").write_text("not trees")
    genes = deepcoal.read_genes(tmp_path, samples=True, burnin=0.3)
    assert (genes.names[0], len(genes), genes.value(genes.weight.sum())) == ("locus2:2", 10, 2)
    assert deepcoal.solve(genes).score == 0.75


def test_loci_that_would_count_twice_draw_a_warning(tmp_path):
    for name in ("g1.run1.t", "g1.run2.t", "g2.run1.t"):
        (tmp_path / name).write_text("gen.0 [&W 0.5] ((a,b),c);\ngen.100 ((a,b),c);")
    notices = " ".join(deepcoal.read_genes(tmp_path, burnin=0.5).notices)
    assert all(words in notices for words in ("g1.run1.t, g1.run2.t", "Add --samples", "most probable"))


def test_what_r_and_dendropy_hand_over():
    assert len(deepcoal.read_genes("((a:NA,b:1),c); a; ((a,b),c);\nb:0.0;\n")) == 2
    assert deepcoal.read_genes("((a1,a2),b);", map={"A": ["a1", "a2"], "b": "B"}).species == ("A", "B")
    trees = dendropy.TreeList.get(data="((a,b)[&prob=0.2],c);", schema="newick", rooting="force-rooted")
    assert deepcoal.score("((a,c),b);", trees, collapse=0.5).score == 0


@for_seeds(30)
def test_pruning_equals_restricting_each_gene(rng):
    case = mixed_case(rng, 7, 4)
    kept = rng.sample(case.species, 5)
    restricted = [
        (w, oracle.restrict(gene, [leaf for leaf in oracle.leaves(gene) if leaf[0] in kept])) for w, gene in case.genes
    ]
    expected = min(oracle.scores_of_all_trees([entry for entry in restricted if entry[1]], case.rooted).values())
    choice = rng.choice([{"taxa": ",".join(kept)}, {"exclude": sorted(set(case.species) - set(kept))}])
    assert deepcoal.solve(case.text, solver="dp", **case.keywords, **choice).score == expected


@pytest.mark.parametrize(
    "text",
    [
        "<A:a1,a2; B:b1,b2; C:c1,c2>",
        "# species\nA:a1,\n  a2\nB: b1 , b2\n'C':c1,c2",
        ",a1,,A\n,a2,,A\n,b1,,B\n,b2,,B\n,c1,,C\n,c2,,C",
        "Site\tSpecies\tSample\nx\tA\ta1\n\tA\ta2\n\tB\tb1\ny\tB\tb2\nz\tC\tc1\nz\tC\tc2",
        "a1 A\na2 A\nb1 B\nb2 B\nc1 C\nc2 C",
        "A\ta1\nA\ta2\nB\tb1\nB\tb2\nC\tc1\nC\tc2",
        'sep=,\n"species","individual"\n"A","a1"\n"A","a2"\n,\n"B","b1"\nB,b2\nC,c1\nC,c2,',
        "Our samples\n\nSample;Site;Species\na1;x;A\na2;;A\nb1;y;B\nb2;y;B\nc1;z;C\nc2;z;C",
    ],
)
def test_forms_of_map(text, tmp_path):
    (tmp_path / "map").write_text(text)
    genes = deepcoal.read_genes(INPUTS / "alleles.tre", map=tmp_path / "map")
    assert (genes.species, genes.species_of.tolist()) == (("A", "B", "C"), [0, 0, 1, 1, 2, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((INPUTS / "short.map").read_text(), r"a2 \(did you mean A2\?\)"),
        ("A:a1\nB:b1\nC:c1,c2", r"2 labels .*\n  a2\n  b2"),
        ("A:a1,a2\nB:b1,b2,a1\nC:c1,c2", ":2: a1 is in both A and B"),
        ("A 2 a1 a2\nB 3 b1 b2\nC 2 c1 c2", ":2: B is said to have 3 labels"),
        ("a1,A\na2,A\nb1\nb2,B\nc1,C\nc2,C", ":3: cannot read"),
        ("", "empty"),
    ],
)
def test_faults_of_maps(text, message, tmp_path):
    (tmp_path / "map").write_text(text)
    with pytest.raises(deepcoal.InputError, match=message):
        deepcoal.read_genes(INPUTS / "alleles.tre", map=tmp_path / "map")


labels = st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufeff"), min_size=1, max_size=6)


@given(
    st.lists(
        labels | st.sampled_from(["#H1", "a#H2", "1", "'", "''", " a", "a_b", "[x]", "(;)", "a\tb"]),
        min_size=4,
        max_size=4,
        unique=True,
    )
)
def test_any_labels_survive_writing_and_reading(four):
    result = deepcoal.solve("((({},{}),{}),{});\n".format(*map(quote, four)), solver="dp")
    for text in (result.newick + "\n", annotated(result, as_nexus=True), deepcoal.result_json(result)):
        again = read_phylogeny(text, [])
        assert again.species == tuple(sorted(four))
        assert sum(1 << again.species.index(label) for label in four[:2]) in again.network.clusters


@for_seeds(100)
def test_the_quick_reader_agrees_with_the_scanner(rng):
    text = list(
        re.sub(r"(?=[,)])", lambda _: rng.choice(["", ":1", ":2e-3"]), oracle.newick(mixed_case(rng).genes[0][1]))[:-1]
    )
    for _ in range(rng.choice([0, 1, 2])):
        at = rng.randrange(1, len(text))
        text[at : at + rng.randint(0, 1)] = rng.choice(["", "(", ")", ",", ":", "x", "7"])
    if quick := newick._plain_tree("".join(text)):
        careful = newick.scan_tree(Document("", "".join(text)), 0, 1)[0]
        assert (quick.parent, quick.labels, repr(quick.lengths)) == (
            careful.parent,
            careful.labels,
            repr(careful.lengths),
        )


@for_seeds(40)
def test_clusters_match_dendropy(rng):
    text = oracle.newick(mixed_case(rng, 9, copies=False).genes[0][1])
    tree = dendropy.Tree.get(data=text, schema="newick", rooting="force-rooted")
    theirs = {
        frozenset(leaf.taxon.label for leaf in node.leaf_nodes())
        for node in tree.internal_nodes(exclude_seed_node=True)
    }
    assert clades_of(deepcoal.baseline(text, "majority", rooted=True)) == theirs


SAMPLES = [path.read_bytes() for path in sorted(INPUTS.iterdir())] + [
    NEXML.encode(),
    PHYLOXML.encode(),
    b"((a,(b)#H1:1::0.5),((c,#H1),d));",
]


@settings(max_examples=10 * settings().max_examples)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_result_or_a_located_error(tmp_path_factory, rng):
    content, path = bytearray(rng.choice(SAMPLES)), tmp_path_factory.getbasetemp() / "damaged"
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 1, 5, 500])] = rng.choice(
            [b"", bytes([rng.randrange(256)]), *(bytes([c]) for c in b"(),:;[]'\"#\n =<>1")]
        )
    path.write_bytes(content)
    for read in (
        deepcoal.read_genes,
        lambda source: read_phylogeny(source, []),
        lambda source: deepcoal.read_genes(INPUTS / "alleles.tre", map=source),
    ):
        try:
            assert read(path).species
        except deepcoal.InputError as error:
            assert str(error).startswith(str(path))


def test_bombs_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 1 << 20)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * (20 << 20)))
    entities = "".join(f'<!ENTITY e{at} "{f"&e{at - 1};" * 10}">' for at in range(1, 10))
    for source, message in (
        (tmp_path / "bomb.gz", "unpacks to more than"),
        (f'<!DOCTYPE x [<!ENTITY e0 "ha">{entities}]>\n<phyloxml>&e9;</phyloxml>', "entity declarations"),
        ("(" * 200_000 + ";", "nested deeper"),
        ("<a>\n" * 200_000, "nested deeper"),
        ("(" + ",".join(f"t{at}" for at in range(limits.MAX_SPECIES + 1)) + ");", "over the limit of 20,000"),
        (f"(a,{'b' * 20_000});", "label is over the limit"),
    ):
        with pytest.raises(deepcoal.InputError, match=message):
            deepcoal.read_genes(source)


def test_inspect_counts_what_is_there():
    content = deepcoal.inspect(
        "(((a1,a2)90,b1),c1); ((a1,b1)70,c1); ((b1,a2),c1); ((a1,b1,d1),c1);", species_pattern="(.)"
    )
    assert (content["genes"], content["species"], content["alleles"], content["topologies"]) == (4, 4, 5, 3)
    assert content["occupancy"] == {"a": 4, "b": 4, "c": 4, "d": 1}
    assert content["polytomies"] == {"nodes": 1, "genes": 1, "widest": 3}
    assert content["supports"] == {"branches": 5, "with_support": 2, "least": 70, "median": 80, "most": 90}
    assert content["compatibility_graph"] == {"vertices": 3, "edges": 2, "edges_exact": True}

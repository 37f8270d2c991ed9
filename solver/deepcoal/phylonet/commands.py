"""PhyloNet's commands: the syntax of those that are run, and what comes nearest to each of the others."""

from dataclasses import dataclass

from deepcoal.model.errors import with_near_matches


@dataclass(frozen=True)
class Syntax:
    """Positional arguments, then flags. A flag that ends in "=" takes a value."""

    positional: tuple[str, ...]
    flags: str
    ignored: str = ""  # accepted with a notice, since they steer a search that is not ours
    criterion: str = "mdc"

    def takes_value(self, flag: str) -> bool | None:
        """None if there is no such flag."""
        known = f"{self.flags} {self.ignored}".split()
        return True if f"{flag}=" in known else False if flag in known else None

    def is_ignored(self, flag: str) -> bool:
        return flag in self.ignored.replace("=", "").split()


_SEARCH, _STEERING, _BRENT = "a= b= s= fs h= n= x= pl= rs= di", "m= d= md= rd= f= w=", "p= r= t= i= l="

COMMANDS = {
    "Infer_ST_MDC": Syntax(("genes",), "e= x t= b= a=", "ur"),
    "Infer_ST_MDC_UR": Syntax(("genes",), "e= x t= b= a=", "ur"),
    "Infer_ST_MDC_Time": Syntax(("genes",), "a= b= x t=", "ur"),
    "DeepCoalCount_tree": Syntax(("species", "genes"), "u b= a="),
    "DeepCoalCount_network": Syntax(("species", "genes"), "b= a= m="),
    "InferNetwork_MP": Syntax(("genes", "number"), _SEARCH, _STEERING),
    "InferNetwork_MPL": Syntax(("genes", "number"), f"{_SEARCH} o po", f"{_STEERING} {_BRENT}", "pseudolikelihood"),
    "InferNetwork_ML": Syntax(("genes", "number"), f"{_SEARCH} o po bl", f"{_STEERING} {_BRENT}", "likelihood"),
    "CalGTProb": Syntax(("species", "genes"), "pseudo a= b= o m= pl= bl", f"x= {_BRENT}", "likelihood"),
    "Infer_ST_DV": Syntax(("genes",), "a="),
    "Infer_ST_MC": Syntax(("genes",), "u p= a="),
    "Infer_ST_GLASS": Syntax(("genes",), "a="),
    "Infer_ST_Bootstrap": Syntax(("number",), "s="),
}
_NAMES = {name.lower(): name for name in COMMANDS} | {"infernetwork_parsimony": "InferNetwork_MP"}

_MPL = "InferNetwork_MPL, on the same gene trees"
_FROM_SITES = "works on sequences or markers", "InferNetwork_MPL, once you have a rooted gene tree for each locus"
_OTHERS = {
    "InferNetwork_ML_CV": (
        "cross-validates",
        "`deepcoal network -k auto --criterion likelihood`, by BIC",
    ),
    "InferNetwork_ML_Bootstrap": ("simulates replicates", "`deepcoal network --criterion likelihood --bootstrap 100`"),
    **dict.fromkeys(
        ("InferNetwork_NCM", "InferNetwork_ParentalTrees", "InferNetwork_Clustering"), ("has a model of its own", _MPL)
    ),
    "SearchBranchLengthsMaxGTProb": ("fits lengths", "CalGTProb with -o"),
    "MCMC_GT": ("is Bayesian", f"{_MPL}, or for support `deepcoal network -k auto --bootstrap 100`"),
    "ExploreHypothesis_GibbsSampling": ("is Bayesian", "InferNetwork_MPL with -s and -fs"),
    **dict.fromkeys(("MCMC_SEQ", "MCMC_BiMarkers", "MLE_SEQ", "MLE_BiMarkers", "SN_SEQ"), _FROM_SITES),
    **dict.fromkeys(("VI_coalHMM", "HmmCommand"), _FROM_SITES),
    "InferNetwork_MP_Allopp": ("models polyploids", "InferNetwork_MP with -h, which reads subgenomes as alleles"),
    "DeepCoalCount_AlloppNet": ("models polyploids", "DeepCoalCount_network, which reads subgenomes as alleles"),
    "Infer_ST_MDC_ILP": ("calls CPLEX", "Infer_ST_MDC, or `deepcoal solve --solver cplex`"),
    "GenCPLEX": ("writes an integer program", "`deepcoal export`"),
    "GenST": ("lists species trees", "Infer_ST_MDC with -e, or `deepcoal solve --top 100`"),
    "CountCoal": ("counts coalescent histories", "DeepCoalCount_tree"),
    "RIATAHGT": ("infers transfers", "`deepcoal reconcile`, which screens for them"),
    "ProcessGT": ("edits gene trees", "`deepcoal reconcile --trees`, which roots and refines them"),
    "CalIntroRate": ("measures introgression", "`deepcoal score --json`, which has each gene's share at each hybrid"),
    "NetMerger": ("merges networks", _MPL),
    **dict.fromkeys(
        ("SummarizeNetworks", "SummarizeMCMCResults", "SummarizeMLResults"),
        ("summarizes networks", "`deepcoal network --bootstrap 100`"),
    ),
    **dict.fromkeys(
        ("Cmpnets", "SymmetricDifference", "RF", "MAST", "Mast_AK", "CompareCommonTopologies"),
        ("compares phylogenies", "`deepcoal compare`"),
    ),
    **dict.fromkeys(("Charnet", "LCA", "ToCardonaENewick", "Nexus_Out"), ("describes a phylogeny", "`deepcoal draw`")),
    **dict.fromkeys(
        ("NNInterchange", "SPRegraft", "TBReconnection"),
        ("rearranges a tree", "`deepcoal solve --near TREE --max-rf 2`"),
    ),
    **dict.fromkeys(
        ("SimGTinNetwork", "SimBiMarkersinNetwork", "SimSeqInNetwork"),
        ("simulates", "`deepcoal simulate --tree`, which draws gene trees"),
    ),
}
_OTHER_NAMES = {name.lower(): name for name in _OTHERS}


def command_named(word: str) -> str | None:
    """The command that is run under this name, in any letter case."""
    return _NAMES.get(word.lower())


def is_command(word: str) -> bool:
    return word.lower() in _NAMES or word.lower() in _OTHER_NAMES


def refusal(word: str) -> str:
    """Why a command is not run, and what to use in its place."""
    if name := _OTHER_NAMES.get(word.lower()):
        why, nearest = _OTHERS[name]
        return f"{name} {why}, and only PhyloNet runs it. The nearest here is {nearest}."
    offered = ", ".join(COMMANDS)
    return f"deepcoal does not know the command {with_near_matches([word[:60]], COMMANDS)[0]}. It runs {offered}."

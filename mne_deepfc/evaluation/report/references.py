"""BibTeX entries from citations in plain text, as plugins state them."""

import re
import unicodedata

MNE = (
    "Gramfort et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in Neuroscience "
    "7, 267. doi:10.3389/fnins.2013.00267"
)
MOABB = (
    "Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of "
    "Neural Engineering 15(6). doi:10.1088/1741-2552/aadea0"
)
HOLM = (
    "Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6(2), 65-70."
)

# "Authors (2020). Title. Where it appeared."
_CITATION = r"(?P<author>.+?) \((?P<year>\d{4})\)\. (?P<title>.+?)\.(?: (?P<rest>.*))?"
# "Journal 15(6), 123."
_JOURNAL = (
    r"(?P<journal>[^\d.]+) (?P<volume>\d+)(?:\((?P<number>\d+)\))?(?:, (?P<pages>[\d-]+))?\.?"
)
_DOI = r"\s*doi:\s*(10\.[^\s{}]+?)\.?(?=\s|$)"
_LATEX = {character: f"\\{character}" for character in "&%$#_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",  # BibTeX counts even escaped braces
    "}": r"\textbraceright{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "α": r"$\alpha$",
}


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _authors(text: str) -> str:
    """Turn "A, B and C" or "A et al." into BibTeX's list; braces keep a surname whole."""
    names = re.split(r",? and |, ", text.removesuffix(" et al."))
    listed = [f"{{{_latex(name)}}}" for name in names]
    if text.endswith(" et al."):
        listed.append("others")
    return " and ".join(listed)


def _fields(citation: str) -> dict[str, str]:
    """Return BibTeX's fields. What has no known form goes into ``note``, so nothing is lost."""
    fields = {}
    if doi := re.search(_DOI, citation):
        fields["doi"] = doi[1]
        citation = citation.replace(doi[0], "")
    parts = re.fullmatch(_CITATION, citation)
    if parts is None:
        return {"note": _latex(citation), **fields}
    title = f"{{{_latex(parts['title'])}}}"  # braces keep its capitals
    fields = {"author": _authors(parts["author"]), "title": title, "year": parts["year"], **fields}
    if journal := re.fullmatch(_JOURNAL, parts["rest"] or ""):
        return fields | {key: _latex(text) for key, text in journal.groupdict().items() if text}
    if parts["rest"]:
        fields["note"] = _latex(parts["rest"])
    return fields


class References:
    """The works that a text has cited so far."""

    def __init__(self) -> None:
        self._keys: dict[str, str] = {}

    def cite(self, citation: str) -> str:
        """Add a work, and return its key in brackets, such as "[holm1979]"."""
        citation = " ".join(citation.split())
        if citation not in self._keys:
            letters = unicodedata.normalize("NFKD", citation).encode("ascii", "ignore").decode()
            word, year = re.search("[A-Za-z]{2,}", letters), re.search(r"\((\d{4})\)", letters)
            stem = (word[0].lower() if word else "work") + (year[1] if year else "")
            key, count = stem, 1
            while key in self._keys.values():
                count += 1
                key = f"{stem}-{count}"
            self._keys[citation] = key
        return f"[{self._keys[citation]}]"

    def as_bibtex(self) -> str:
        """Return an entry for each work."""
        entries = ["% These entries are made from short citations. Check and complete them.\n"]
        for citation, key in self._keys.items():
            fields = _fields(citation)
            kind = "article" if "journal" in fields else "misc"
            lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
            entries.append(f"@{kind}{{{key},\n{lines}}}\n")
        return "\n".join(entries)

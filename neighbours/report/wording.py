"""The library's messages, with its arguments turned into the command line's flags."""

import re

_SAME_NAME = (
    "encoding|separator|header|layer|variable|id|xy|long|where|rank|snap|radius|join|step|region|"
    "regions|population|response|covariates|family|space|predict|transform|factors|latent|"
    "permutations|lags"
)
_FLAGS = {
    r"another folder, or pass overwrite=True": "another --out, or pass --overwrite",
    r'missing="drop"': "--missing drop",
    r"nodata=[^(]*\((--nodata [^)]*) in a command\)": r"\1",
    r"wide=False, [^(]*\((--step SIZE) in a command\)": r"\1",
    r"\bjoin='": "--join '",
    r'\b(space|family|transform)="(\w+)"(?:( or )"(\w+)")?': r"--\1 \2\3\4",
    r"\bspace=None": "--space none",
    r"(?<= )k=(?=[ .,;]|$)": "-k",
    r'spellings="(\w+)"': r"--spellings \1",
    r'\bid=""': "--id ''",
    r"\bdrop_diagonal=True": "--drop-diagonal",
    r"dayfirst=True or dayfirst=False": "--day-first or --month-first",
    r'decimal="([.,])"': r"--decimal '\1'",
    r'where=\{"(.*)": "(.*)"\}': r"--where '\1=\2'",
    r"\bweights=False": "--binary",
    r"Link them with graph.with_edges, or use a wider graph": "A wider --graph would link them",
    r"\b(header|permutations|rank)=(\d+)": r"--\1 \2",
    rf"(?<=[ (])({_SAME_NAME})=(?=[ .,;]|$)": r"--\1",
}


def for_the_shell(message: object) -> str:
    """A message for someone who typed a command.

    >>> for_the_shell('Fill them, or pass missing="drop".')
    'Fill them, or pass --missing drop.'
    """
    words = str(message)
    for pattern, flag in _FLAGS.items():
        words = re.sub(pattern, flag, words)
    return words

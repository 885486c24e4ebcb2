"""A list of references by author and year, to match the citations in the text."""

from collections import defaultdict
from collections.abc import Iterable
from string import ascii_lowercase

from pybtex.database import Entry
from pybtex.style import FormattedEntry
from pybtex.style.formatting import toplevel
from pybtex.style.formatting.plain import Style
from pybtex.style.formatting.unsrt import pages
from pybtex.style.template import field, first_of, join, optional, optional_field, sentence, tag


class AuthorYear(Style):
    """Surname first, then the year. Works that would be cited alike become 2018a and 2018b."""

    default_name_style = "lastfirst"

    def __init__(self) -> None:
        super().__init__(abbreviate_names=True)
        self.sort = self.sort_and_letter

    def sort_and_letter(self, entries: Iterable[Entry]) -> list[Entry]:
        alike = defaultdict(list)
        ordered = self.sorting_style.sort(entries)
        for entry in ordered:
            surnames = [tuple(person.last_names) for person in entry.persons["author"]]
            cited = surnames if len(surnames) <= 2 else [surnames[0], "et al."]
            alike[*cited, entry.fields["year"]].append(entry)
        for group in alike.values():
            if len(group) > 1:
                for entry, letter in zip(group, ascii_lowercase, strict=False):
                    entry.fields["year"] += letter  # The citations read the same field.
        return ordered

    def format_entry(self, label: str, entry: Entry, bib_data: object = None) -> FormattedEntry:
        venue = tag("em")[first_of[optional_field("journal"), field("booktitle")]]
        volume = join[field("volume"), optional["(", field("number"), ")"]]
        is_book = entry.type == "book"
        template = toplevel[
            join[self.format_names("author", as_sentence=False), " (", field("year"), ")."],
            (self.format_btitle if is_book else self.format_title)(entry, "title"),
            sentence[
                optional[venue],
                optional[volume],
                optional[pages],
                self.format_edition(entry),
                optional_field("publisher"),
                optional_field("howpublished"),
            ],
            sentence[optional_field("note")],
            self.format_web_refs(entry),
        ]
        text = template.format_data({"entry": entry, "style": self, "bib_data": bib_data})
        return FormattedEntry(entry.key, text, label)

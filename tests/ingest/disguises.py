"""One simulated ledger, report and curve, each written in many ways under Swahili headers.

A `Disguise` holds the right reading, and the answers that the file's owner could give.
"""

import csv
import io
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from random import Random

import xlsxwriter


@dataclass
class Disguise:
    kind: str
    random: Random
    rows: list = field(default_factory=list)
    truth: Counter = field(default_factory=Counter)
    answers: dict = field(default_factory=dict)
    """By the words of a message, the settings that its reader would then give."""
    options: dict = field(default_factory=dict)

    def flip(self, chance=0.5):
        return self.random.random() < chance

    def table(self, header, rows, fixed=()):
        """With its other columns in any order, and perhaps under a title and over a note."""
        names = [name for name in header if name not in fixed]
        self.random.shuffle(names)
        names += fixed
        title = [["Kampuni ya Meli (simulated)"], ["Ripoti"], []] * self.flip()
        body = [[row.get(name) for name in names] for row in rows]
        self.rows = [*title, names, *body, *[[], ["Mwisho wa ripoti"]] * self.flip(0.3)]

    def write(self, folder):
        if self.flip(0.2):
            with xlsxwriter.Workbook(
                path := folder / "simulated.xlsx", {"in_memory": True}
            ) as book:
                sheet, day = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd"})
                for place, row in enumerate(self.rows):
                    for column, cell in enumerate(row):
                        sheet.write(place, column, cell, day if isinstance(cell, date) else None)
            return path
        days, order = self.random.choice([("%F", "ymd"), ("%d.%m.%Y", "dmy"), ("%m/%d/%Y", "mdy")])
        marks = str.maketrans(",.", self.random.choice([",.", ".,", " ,"]))
        numbers = self.random.choice([".2f", ",.2f"])
        self.answers["date_order"] = {"date_order": order}

        def text(cell):
            if isinstance(cell, float):
                return format(cell, numbers).translate(marks)
            return format(cell, days) if isinstance(cell, date) else cell

        file = io.StringIO()
        writer = csv.writer(file, delimiter=self.random.choice(",;\t"))
        writer.writerows([map(text, row) for row in self.rows])
        encoding = self.random.choice(["utf-8", "utf-8-sig", "utf-16"])
        (path := folder / "simulated.csv").write_bytes(file.getvalue().encode(encoding))
        return path


_KNOWN = Random(0)
PAYMENTS = [
    (
        date(2025, 1, 6) + timedelta(9 * (n // 2) + 2 * (n % 3 == 0) * (n % 2)),
        ["Bandari Stores", "Total Marine Fuels", "Pwani Repairs", "Kusini Chartering"][n % 4],
        round(_KNOWN.uniform(90, 9000), 2) * (1 if n % 4 == 3 else -1),
    )
    for n in range(22)
]


def _amount_cells(style, net):
    if style == "two sides":
        return {"Mapato" if net > 0 else "Matumizi": abs(net)}
    if style == "two sides with zeros":
        return {"Mapato": max(net, 0.0), "Matumizi": max(-net, 0.0)}
    if style == "signed":
        return {"Kiasi": net}
    return {"Kiasi": abs(net), "Aina": style[net < 0]}


def ledger(random):
    made = Disguise("flow", random)
    marks = [("Ndani", "Nje"), ("fedha ndani", "fedha nje"), ("1", "2"), ("N", "J")]
    style = random.choice(["two sides", "two sides with zeros", "signed", random.choice(marks)])
    is_journal = made.flip(0.4)
    has_balance = not is_journal and made.flip()
    dating = random.choice(["each", "each", "heading", "first line"])
    entries, balance = [], 5000.0
    for day, name, net in PAYMENTS:
        made.truth[day] += net
        tax, balance = round(net / 5, 2), round(balance + net, 2)
        lines = [("Gharama", net), ("Kodi", tax), ("Benki", round(-net - tax, 2))]
        lines = random.sample(lines, 3) if is_journal else lines[:1]
        rows = [
            {"Tarehe": day, "Maelezo": name, "Akaunti": account, "Salio": balance}
            | _amount_cells(style, amount)
            for account, amount in lines
        ]
        is_same_day = not is_journal and entries and entries[-1][0]["Tarehe"] == day
        entries += [entries.pop() + rows] if is_same_day else [rows]
    if made.flip(0.3):
        entries = [entry[::-1] for entry in entries[::-1]]
    rows = []
    for entry in entries:
        rows += [{"Tarehe": entry[0]["Tarehe"]}] * (dating == "heading")
        kept = {"each": len(entry), "heading": 0, "first line": 1}[dating]
        rows += entry[:kept] + [row | {"Tarehe": None} for row in entry[kept:]]
    amounts = list(dict.fromkeys([*_amount_cells(style, 1.0), *_amount_cells(style, -1.0)]))
    if made.flip() and "Aina" not in amounts and not (is_journal and style == "signed"):
        total = {name: round(sum(row.get(name, 0) for row in rows), 2) for name in amounts}
        labels = [{}, {"Tarehe": "Jumla"}, {"Maelezo": "Jumla kuu"}]
        rows.append(
            total | random.choice([*labels, {"Tarehe": PAYMENTS[-1][0], "Maelezo": "Jumla"}])
        )
    header = ["Tarehe", "Maelezo", *amounts, *["Akaunti"] * is_journal, *["Salio"] * has_balance]
    made.table(header, rows)
    made.answers = {
        "double-entry": {"where": {"Akaunti": "Gharama"}},
        "credit_column to": {"credit_column": "Mapato", "debit_column": "Matumizi"},
        "'Kiasi'": {"value_column": "Kiasi"},
        '"Aina", credit_values': {"direction_column": "Aina"}
        | {"credit_values": [style[0]], "debit_values": [style[1]]},
    }
    made.options = made.answers["double-entry"] if is_journal and made.flip() else {}
    return made


MONTHS = [date(year, month, 1) for year in (2024, 2025) for month in range(1, 13)]
REPORT = {
    (view, line): [round(_KNOWN.uniform(900, 9000), 2) for _ in MONTHS]
    for view in ("Halisi", "Bajeti", "Utabiri")
    for line in ("Mishahara", "Mafuta", "Bima", "Vipuri")
}


def report(random):
    """The right reading is the sum of the lines of `Halisi`, the actual figures."""
    made = Disguise("flow", random)
    views = ["Halisi", "Bajeti", "Utabiri"][: random.choice([1, 1, 2, 3])]
    layout = random.choice(["across", "a column of years", "down"])
    lines = []
    for view in views:
        view_lines = [(view, line, values) for (v, line), values in REPORT.items() if v == view]
        sums = [round(sum(month), 2) for month in zip(*(v for *_, v in view_lines), strict=True)]
        if view == "Halisi":
            made.truth.update(dict(zip(MONTHS, sums, strict=True)))
        so_far = [round(sum(sums[: n + 1]), 2) for n in range(len(sums))]
        extra = [(view, "Jumla", sums)] * made.flip() + [(view, "Hadi sasa", so_far)] * made.flip(
            0.3
        )
        lines += view_lines + (extra if layout != "down" else [])
    labels = ["Kipengele", *["Hali"] * (len(views) > 1 or made.flip())]
    named = [({"Hali": view, "Kipengele": line}, values) for view, line, values in lines]
    if layout == "down":
        rows = [
            keys | {"Mwezi": f"{month:%Y-%m}", "Kiasi": value}
            for keys, values in named
            for month, value in zip(MONTHS, values, strict=True)
        ]
        made.table([*labels, "Mwezi", "Kiasi"], rows)
    elif layout == "across":
        spelling = random.choice(["%Y-%m", "%b %Y", "%m/%Y"])
        months = [format(month, spelling) for month in MONTHS]
        rows = [keys | dict(zip(months, v, strict=True)) | {"Mwaka": sum(v)} for keys, v in named]
        last = [labels.pop()] if len(labels) > 1 and made.flip(0.3) else []
        made.table(labels, rows, [*months, *["Mwaka"] * made.flip(), *last])
    else:
        months = [f"{month:%b}" for month in MONTHS[:12]]
        rows = [
            keys | {"Mwaka": 2024 + n} | dict(zip(months, values[12 * n :], strict=False))
            for keys, values in named
            for n in (0, 1)
        ]
        rows = sorted(rows, key=lambda row: row["Mwaka"]) if made.flip() else rows
        made.table([*labels, "Mwaka"], rows, months)
    chosen = {"Kipengele": "*"} | ({"Hali": "Halisi"} if len(views) > 1 else {})
    made.answers = {"where": {"where": chosen}}
    return made


CONTRACTS = [(date(2027, month, 1), 1) for month in (1, 2, 3)]
CONTRACTS += [(date(2027, month, 1), 3) for month in (4, 7, 10)]
CONTRACTS += [(date(year, 1, 1), 12) for year in (2028, 2029)]
QUOTES = {
    (date(2026, 11, day), *contract): round(_KNOWN.uniform(9000, 25_000), 2)
    for day in (16, 17, 18)
    for contract in CONTRACTS
}


def _contract_cells(style, start, months):
    after = date(start.year + (start.month + months > 12), (start.month + months - 1) % 12 + 1, 1)
    last = after - timedelta(1)
    part = {1: f"{start:%b}", 3: f"Q{start.month // 3 + 1}", 12: "Cal"}[months]
    label = {"Mkataba": f"{part} {start:%y}"}
    return {
        "label": label,
        "named label": {"Mkataba": f"CAPE AVG {part.upper()}{start:%y}/d"},
        "label and days": label | {"Mwanzo": start, "Mwisho": last},
        "last day": {"Mwanzo": start, "Mwisho": last},
        "day after": {"Mwanzo": start, "Mwisho": after},
        "last month": {"Mwanzo": f"{start:%b %Y}", "Mwisho": f"{last:%b %Y}"},
        "year apart": {"Kipindi": part, "Mwaka": start.year},
        "label and year": label | {"Mwaka": start.year},
    }[style]


def curve(random):
    made = Disguise("curve", random)
    styles = ["label", "named label", "label and days", "last day", "day after", "last month"]
    style = random.choice([*styles, "year apart", "label and year"])
    lengths = random.choice([(1,), (3,), (12,), (1, 3), (1, 3, 12)])
    made.truth.update({key: price for key, price in QUOTES.items() if key[2] in lengths})
    rows = [
        {"Tarehe": day, "Bei": price, "Wingi": 5 * (n % 7 + 3)} | _contract_cells(style, *contract)
        for n, ((day, *contract), price) in enumerate(made.truth.items())
    ]
    if "Mwanzo" not in rows[0] and "Mwaka" not in rows[0] and made.flip():
        grid = {}
        for row in rows:
            grid.setdefault(row["Tarehe"], {"Tarehe": row["Tarehe"]})[row["Mkataba"]] = row["Bei"]
        made.table(["Tarehe"], grid.values(), list(dict.fromkeys(row["Mkataba"] for row in rows)))
    else:
        header = [name for name in rows[0] if name != "Wingi" or made.flip()]
        made.table(header, rows[:: random.choice([1, -1])])
    made.answers = {"'Bei'": {"value_column": "Bei"}}
    return made

"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def date_option(*names: str, help: str) -> Any:
    return typer.Option(*names, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The workspace.")]
File = Annotated[Path, typer.Argument(metavar="FILE", exists=True, dir_okay=False)]
Kind = Annotated[Literal["index", "flow"], typer.Option(help="A level, or payments to be summed.")]
AnyKind = Annotated[
    Literal["index", "flow", "curve", "plan", "list"],
    typer.Option(help="A level, payments, forward quotes, values known ahead, or items."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
DateColumn = Annotated[str | None, typer.Option(help="The column of dates.")]
ValueColumn = Annotated[str | None, typer.Option(help="The column of values or amounts.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows.")]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For 03/04/2020.")]
DecimalMark = Annotated[Literal[".", ","] | None, typer.Option(help="For 1.234.")]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1253.")]
Select = Annotated[
    str | None, typer.Option(metavar="SQL", help="A query that makes a table of the cells.")
]
RowsOnly = Annotated[bool, typer.Option("--csv", help="Print only date,value, or a list's items.")]
ShowCells = Annotated[
    bool, typer.Option("--cells", help="Show the cells that --select sees; all with --csv.")
]
Drawing = Annotated[
    Path | None, typer.Option(metavar="OUT", help="Draw the sheet, with what each cell is read as.")
]
Undo = Annotated[bool, typer.Option("--undo", help="Bring it back.")]
Others = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another reading setting.")
]
RunOption = Annotated[str | None, typer.Option("--run", help="By default the latest.")]
Only = Annotated[
    list[str] | None, typer.Option(metavar="KEY=ITEM", help="Those items, as in manager=North.")
]
OutputFolder = Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="A folder.")]

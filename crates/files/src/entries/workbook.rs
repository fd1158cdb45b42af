//! An `.xlsx` becomes one CSV for each sheet, and is then read like any other table.

use std::io::{self, BufReader, Write};

use calamine::{DataRef, Reader, Xlsx};
use itertools::Itertools;
use zip::ZipArchive;

use super::blob::{self, Blob, Capped};
use crate::limits;

/// As many as a sheet can have.
const MAX_ROWS: u32 = 1 << 20;

pub(super) fn sheets_as_csv(
    mut archive: ZipArchive<blob::Reader>,
    reader: blob::Reader,
) -> io::Result<Vec<(String, Blob)>> {
    // `calamine` believes what it is given, so every part's size and checksum is tried first.
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let size = part.size();
        io::copy(&mut Capped::new(part, size), &mut io::sink())?;
    }
    let mut workbook = Xlsx::new(BufReader::new(reader)).map_err(io::Error::other)?;
    let names = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let names = names.map(|sheet| sheet.name.clone()).collect_vec();
    names
        .into_iter()
        .map(|name| {
            Blob::spool(|csv| write_sheet(&mut workbook, &name, csv)).map(|csv| (name, csv))
        })
        .collect()
}

/// Empty rows are kept, so that a line's number is its row's.
fn write_sheet(
    workbook: &mut Xlsx<BufReader<blob::Reader>>,
    name: &str,
    csv: &mut dyn Write,
) -> io::Result<()> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(io::Error::other)?;
    let (mut row, mut column, mut widest) = (0, 0, 0);
    loop {
        let cell = cells.next_cell().map_err(io::Error::other)?;
        let Some(text) = cell.as_ref().map_or(Some(String::new()), |cell| text(cell.get_value()))
        else {
            continue;
        };
        let (its_row, its_column) =
            cell.as_ref().map_or((row + 1, 0), calamine::Cell::get_position);
        if its_row > MAX_ROWS || its_column as usize >= limits::COLUMNS {
            return Err(io::Error::other(format!(
                "the sheet {name} has over {} columns or {MAX_ROWS} rows, which is the limit",
                limits::COLUMNS
            )));
        }
        if its_row > row {
            // A sheet does not store the empty cells at the end of a row.
            widest = widest.max(column);
            write!(
                csv,
                "{}{}",
                ",".repeat((widest - column) as usize),
                "\n".repeat((its_row - row) as usize)
            )?;
            (row, column) = (its_row, 0);
        }
        if cell.is_none() {
            return Ok(());
        }
        write!(csv, "{}\"{text}\"", ",".repeat(its_column.saturating_sub(column) as usize))?;
        column = column.max(its_column);
    }
}

fn text(value: &DataRef<'_>) -> Option<String> {
    let escaped = |text: &str| text.replace('"', "\"\"").replace(['\r', '\n'], " ");
    Some(match value {
        DataRef::Empty | DataRef::Error(_) => return None,
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => escaped(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            escaped(text)
        }
        // A time of day with no date is how a duration is usually formatted.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            format!("{:.3}s", time.as_f64() * 86_400.0)
        }
        DataRef::DateTime(time) if time.as_f64() < 2_958_466.0 => {
            let (year, month, day, hour, minute, second, millis) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{millis:03}")
        }
        DataRef::DateTime(time) => time.as_f64().to_string(),
    })
}

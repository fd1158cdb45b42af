use std::borrow::Cow;

/// Text for a CSV file, which a spreadsheet will not take for a formula. Taking off one leading
/// apostrophe, if there is one, gives the text back.
pub fn inert_cell(text: &str) -> Cow<'_, str> {
    let could_run =
        text.starts_with(['\t', '\r', '\'']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if could_run { format!("'{text}").into() } else { text.into() }
}

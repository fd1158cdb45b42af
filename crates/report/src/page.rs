//! What every HTML page shares. `maud` escapes all text, so names stay text.

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};

use super::tables::Table;

/// One file that loads nothing, and is forbidden to.
pub fn page(title: &str, body: &Markup) -> String {
    document(title, "", body)
}

/// It may load its own script, and itself again.
pub(super) fn live_page(title: &str, body: &Markup) -> String {
    let body = html! { (body) script src="live.js" {} };
    document(title, "; script-src 'self'; connect-src 'self'", &body)
}

fn document(title: &str, allowed: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content={ "default-src 'none'; style-src 'unsafe-inline'; img-src data:" (allowed) };
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { (body) }
        }
    };
    page.into_string()
}

impl Render for Table {
    fn render(&self) -> Markup {
        html! {
            .scrolls { table {
                thead { tr { @for header in &self.headers { th scope="col" { (header) } } } }
                tbody {
                    @for row in &self.rows {
                        tr.served[row.is_served] {
                            th scope="row" {
                                @if let Some(link) = &row.link { a href=(link) { (row.name) } } @else { (row.name) }
                                @if row.is_served { " *" }
                            }
                            @for (figure, header) in row.figures.iter().zip(&self.headers[1..]) { td data-header=(header) { (figure) } }
                        }
                    }
                }
            } }
        }
    }
}

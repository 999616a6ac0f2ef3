//! A study's report as one HTML page. Its style and plots are inline, so it loads nothing else.

use cacheplane_simulator::Row;

use super::plot::Figure;
use super::tables::{self, Detail};

const STYLE: &str = "\
    body{font:15px/1.5 system-ui,sans-serif;color:#20242b;background:#fff;\
         max-width:72rem;margin:2rem auto;padding:0 1rem}\
    p{max-width:48rem}\
    svg{max-width:100%;height:auto}\
    section{overflow-x:auto}\
    table{border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:pre}\
    th,td{padding:.25rem .7rem;text-align:right;border-bottom:1px solid #e4e7ec}\
    tr>:first-child{text-align:left}";

/// The whole page: the plots, a table of totals, and a table by provider and class.
pub(super) fn page(title: &str, description: &str, rows: &[Row], figures: &[Figure]) -> String {
    let title = escape(title);
    let description = escape(description);
    let seeds = match rows.first().map_or(1, |row| row.seeds) {
        1 => "One seed.".into(),
        count => format!("{count} seeds, with 95% confidence intervals."),
    };
    let plots: String = figures.iter().map(|figure| figure.svg.as_str()).collect();
    let totals = table(rows, Detail::TotalsOnly);
    let groups = table(rows, Detail::WithGroups);
    format!(
        "<!doctype html>\n\
         <html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title><style>{STYLE}</style>\n\
         <h1>{title}</h1>\n\
         <p>{description} {seeds}</p>\n\
         {plots}\n\
         <h2>All requests</h2>\n\
         {totals}\n\
         <h2>By provider and class</h2>\n\
         {groups}\n\
         </html>\n"
    )
}

fn table(rows: &[Row], detail: Detail) -> String {
    let table = tables::for_people(rows, detail);
    let header = table_line(&table.header, "th");
    let body: String = table
        .lines
        .iter()
        .map(|line| table_line(line, "td"))
        .collect();
    format!("<section><table>\n{header}{body}</table></section>")
}

fn table_line(cells: &[String], tag: &str) -> String {
    let cells: String = cells
        .iter()
        .map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)))
        .collect();
    format!("<tr>{cells}</tr>\n")
}

/// Makes text safe between tags. It is not enough for the value of an attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

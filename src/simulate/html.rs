//! A study's report, as one page that loads nothing.

use cacheplane_simulator::Row;

use super::plot::Figure;
use super::report::{Study, cells};

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#20242b;background:#fff;max-width:72rem;margin:2rem auto;padding:0 1rem}\
    p{max-width:48rem}svg{max-width:100%;height:auto}section{overflow-x:auto}\
    table{border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:pre}\
    th,td{padding:.25rem .7rem;text-align:right;border-bottom:1px solid #e4e7ec}tr>:first-child{text-align:left}";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn table(rows: &[Row], detail: bool) -> String {
    let line = |cells: &Vec<String>, tag: &str| {
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)))
                .collect::<String>()
        )
    };
    let (header, cells) = cells(rows, detail);
    format!(
        "<section><table>\n{}{}</table></section>",
        line(&header, "th"),
        cells
            .iter()
            .map(|cells| line(cells, "td"))
            .collect::<String>()
    )
}

pub fn page(study: &Study, rows: &[Row], figures: &[Figure]) -> String {
    let (title, description) = (escape(&study.title), escape(&study.description));
    let seeds = match rows.first().map_or(1, |row| row.seeds) {
        1 => "One seed.".into(),
        count => format!("{count} seeds, with 95% confidence intervals."),
    };
    let plots: String = figures.iter().map(|figure| figure.svg.as_str()).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n<p>{description} {seeds}</p>\n{plots}\n\
         <h2>All requests</h2>\n{}\n<h2>By provider and class</h2>\n{}\n</html>\n",
        table(rows, false),
        table(rows, true),
    )
}

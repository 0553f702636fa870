//! The figures that depend on a file's size, as SVG.

use super::Figure;
use anyhow::{Context, Result};
use plotters::prelude::*;

const COLOURS: [RGBColor; 5] =
    [RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(213, 94, 0), RGBColor(204, 121, 167), BLACK];

type Series<'a> = (&'a str, Vec<(f64, f64)>);

fn series<'a>(figures: &[Figure], what: &str, label: &'a str, y: fn(&Figure, f64) -> f64) -> Series<'a> {
    let point = |figure: &Figure| figure.size_mib.map(|size| (size as f64, y(figure, size as f64)));
    (label, figures.iter().filter(|figure| figure.what == what).filter_map(point).collect())
}

pub fn speed(figures: &[Figure]) -> Result<String> {
    let rate = |figure: &Figure, size| size * 1e3 / figure.value;
    let all = [
        series(figures, "encode", "encode", rate),
        series(figures, "restore_intact", "restore, intact", rate),
        series(figures, "restore_damaged", "restore, 5% damaged", rate),
        series(figures, "store", "store over TLS", rate),
        series(figures, "encode", "openssl dgst -sha256", |figure, size| size * 1e3 / figure.baseline),
    ];
    draw("Throughput", "MiB a second", &all)
}

pub fn audit(figures: &[Figure]) -> Result<String> {
    let all = ["prove", "verify"].map(|what| series(figures, what, what, |figure, _| figure.value));
    draw("One audit of 460 challenges", "milliseconds", &all)
}

fn draw(title: &str, unit: &str, all: &[Series<'_>]) -> Result<String> {
    let points = || all.iter().flat_map(|(_, points)| points);
    let sizes =
        points().map(|point| point.0).reduce(f64::min).zip(points().map(|point| point.0).reduce(f64::max));
    let ((least, most), top) =
        (sizes.context("nothing was measured")?, points().map(|point| point.1).fold(0.0, f64::max));
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (720, 360)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(40)
            .y_label_area_size(56)
            .build_cartesian_2d((least / 1.2..most * 1.2).log_scale().base(2.0), 0.0..top * 1.7)?;
        let whole = |number: &f64| format!("{number:.0}");
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_desc("file size, MiB")
            .y_desc(unit)
            .x_label_formatter(&whole)
            .draw()?;
        for ((label, points), colour) in all.iter().zip(COLOURS) {
            let line = LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(3);
            chart
                .draw_series(line)?
                .label(*label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2)));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .background_style(WHITE)
            .draw()?;
        area.present()?;
    }
    Ok(svg)
}

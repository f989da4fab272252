//! Cuts metadata down to what a file can hold and what is still true, and says what that cost.

use std::mem::take;

use super::{Bands, Extra, Metadata, Model, Unit, xmp::without};
use crate::files::{Depth, FileFormat, FileFormat::*};

/// What fits in a JPEG segment, beside its mark.
const MOST_IN_SEGMENT: usize = 65_500;
const MOST_PROFILE_SEGMENTS: usize = 255;
/// PNG's gamma for sRGB, which is what a file without one is taken to have.
const USUAL_GAMMA: std::ops::RangeInclusive<u32> = 45_000..=46_000;

/// What the user is to be told.
#[derive(Default)]
struct Report {
    lost: Vec<&'static str>,
    remarks: Vec<String>,
}

impl Report {
    fn keep_if<T>(&mut self, keeps: bool, item: &mut Option<T>, name: &'static str) {
        if item.take_if(|_| !keeps).is_some() {
            self.lost.push(name);
        }
    }
}

impl Metadata {
    /// Makes it fit for a file of this format, shape and depth. Gives a sentence for each caveat.
    pub(in crate::files) fn fit(
        &mut self,
        format: FileFormat,
        shape: [usize; 4],
        depth: Depth,
    ) -> Vec<String> {
        let mut report = Report { lost: take(&mut self.dropped), remarks: Vec::new() };
        self.follow_shape(shape, format, &mut report);
        self.fit_picture(format, shape[3], &mut report);
        self.fit_data(format, shape, depth, &mut report);
        let Report { mut lost, mut remarks } = report;
        lost.sort_unstable();
        lost.dedup();
        if let Some((last, others)) = lost.split_last() {
            let and = if others.is_empty() { "" } else { " or " };
            remarks.insert(0, format!("it does not keep {}{and}{last}", others.join(", ")));
        }
        remarks
    }

    fn follow_shape(&mut self, shape: [usize; 4], format: FileFormat, report: &mut Report) {
        let ([width, height, slices, channels], old) = (shape, self.shape);
        self.exif.iter_mut().for_each(|exif| exif.resize(width, height));
        if let Some(geo) = self.geo.as_mut().filter(|_| old[..2] != shape[..2] && format == Tiff) {
            if geo.stretch([0, 1].map(|axis| old[axis] as f64 / shape[axis] as f64)) {
                report.lost.push("the camera model (RPC)");
            }
            report.remarks.push(format!(
                "its georeferencing assumes that {width}x{height} pixels cover the ground that {}x{} did",
                old[0], old[1]
            ));
        }
        report.keep_if(old == shape, &mut self.stack, "ImageJ's axes and units");
        // Statistics are of the old values, and a band's items of the old bands.
        let is_stale = |item: &str| {
            item.contains("name=\"STATISTICS_") || (old[3] != channels && item.contains("sample="))
        };
        let gdal = self.gdal.take().map(|xml| without(&xml, "<Item", "</Item>", is_stale));
        self.gdal = gdal.filter(|xml| xml.contains("<Item"));
        if old[3] != channels {
            // More bands of data are no reason to take the last for alpha.
            let is_data = old[3] > 4 || self.bands.take().is_some_and(|old| !old.ends_with_alpha());
            let extras = vec![Extra::Data; channels.saturating_sub(1)];
            self.bands =
                (is_data && channels != 3).then_some(Bands::Extra { model: Model::Grey, extras });
        }
        if let Some(count) = self.animation.as_ref().map(|animation| animation.delays.len())
            && (count != slices && slices > 1 && format.is_animated())
        {
            report
                .remarks
                .push(format!("its {slices} frames take the delays of the old {count} in turn"));
        }
    }

    fn fit_picture(&mut self, format: FileFormat, channels: usize, report: &mut Report) {
        let is_rich = matches!(format, Png | Jpeg | Tiff | WebP);
        let most = if format == Jpeg { MOST_IN_SEGMENT } else { usize::MAX };
        let fits = |bytes: &Option<Vec<u8>>| bytes.as_ref().is_none_or(|bytes| bytes.len() <= most);

        let is_colour = match &self.bands {
            Some(Bands::Extra { model, .. }) if format == Tiff => *model == Model::Rgb,
            _ => matches!(channels, 3 | 4) || format == WebP,
        };
        let space: &[u8] = if is_colour { b"RGB " } else { b"GRAY" };
        let suits = self.profile.as_ref().is_some_and(|profile| {
            profile.get(16..20) == Some(space) && profile.len() / MOST_PROFILE_SEGMENTS <= most
        });
        report.keep_if(is_rich && suits, &mut self.profile, "the colour profile");
        report.keep_if(is_rich && fits(&self.xmp), &mut self.xmp, "the XMP");
        let holds_iptc = matches!(format, Jpeg | Tiff) && fits(&self.iptc);
        report.keep_if(holds_iptc, &mut self.iptc, "the IPTC");

        // Square pixels of no stated size are what any format has.
        self.resolution.take_if(|stated| {
            format != Tiff && stated.unit == Unit::None && stated.counts[0] == stated.counts[1]
        });
        report.keep_if(is_rich || format == Bmp, &mut self.resolution, "the resolution");
        if let Some(resolution) = self.resolution.filter(|_| self.exif.is_some() || format == WebP)
        {
            resolution.write(&mut self.exif.get_or_insert_default().root);
        }
        self.exif.take_if(|exif| !is_rich && !exif.is_notable());
        let is_too_long = |exif: &super::Exif| format == Jpeg && exif.to_block().len() > most;
        if self.exif.as_mut().is_some_and(|exif| is_too_long(exif) && exif.drop_maker_note()) {
            report.lost.push("the camera maker's notes");
        }
        let holds_exif = is_rich && !self.exif.as_ref().is_some_and(is_too_long);
        report.keep_if(holds_exif, &mut self.exif, "the EXIF");

        if format != Jpeg && !take(&mut self.comments).is_empty() {
            report.lost.push("the comments");
        }
        if format != Png {
            let is_notable = |(_, text): &super::Chunk| {
                !text.starts_with(b"Software\0") && !text.starts_with(b"date:")
            };
            if take(&mut self.texts).iter().any(is_notable) {
                report.lost.push("the texts");
            }
            let is_unusual = |(kind, content): &super::Chunk| match (kind, content.first_chunk()) {
                (b"gAMA", Some(&gamma)) => !USUAL_GAMMA.contains(&u32::from_be_bytes(gamma)),
                _ => matches!(kind, b"cICP" | b"mDCV"),
            };
            if take(&mut self.colour_space).iter().any(is_unusual) {
                report.lost.push("the gamma or colour space");
            }
        }
    }

    fn fit_data(
        &mut self,
        format: FileFormat,
        shape: [usize; 4],
        depth: Depth,
        report: &mut Report,
    ) {
        let [.., slices, channels] = shape;
        let is_tiff = format == Tiff;
        report.keep_if(is_tiff, &mut self.geo, "the georeferencing");
        report.keep_if(is_tiff, &mut self.gdal, "GDAL's items");
        let suits_imagej = is_tiff && matches!(depth, Depth::U8 | Depth::U16 | Depth::F32);
        report.keep_if(suits_imagej, &mut self.stack, "ImageJ's axes and units");
        report.keep_if(
            format.is_animated() || slices == 1,
            &mut self.animation,
            "the frame delays",
        );
        if let Some(value) = self.nodata.take_if(|value| !is_tiff || !depth.holds(*value))
            && !(value.is_nan() && depth.holds(value))
        {
            report.remarks.push(format!("it cannot declare that {value} stands for missing data"));
        }

        let is_picture = matches!(format, Png | WebP | Gif | Bmp | Pam | Exr | Tiff);
        match self.bands.take() {
            Some(bands @ Bands::Extra { .. }) if is_tiff => self.bands = Some(bands),
            Some(Bands::Named(names)) if format == Exr && are_distinct(&names) => {
                self.bands = Some(Bands::Named(names));
            }
            Some(bands) => {
                let is_data = matches!(channels, 2 | 4) && !bands.ends_with_alpha();
                if is_data && is_tiff {
                    let (model, _) = Bands::usual(channels);
                    self.bands = Some(Bands::Extra { model, extras: vec![Extra::Data] });
                } else if is_data && is_picture {
                    report
                        .remarks
                        .push("its last channel will be taken for alpha, which it was not".into());
                }
                report.lost.extend(match bands {
                    Bands::Named(_) => Some("the channels' names"),
                    Bands::Extra { model: Model::InvertedGrey, .. } => {
                        Some("the mark that 0 is white")
                    }
                    Bands::Extra { .. } => None,
                });
            }
            None => {}
        }
    }
}

fn are_distinct(names: &[String]) -> bool {
    names.iter().collect::<std::collections::BTreeSet<_>>().len() == names.len()
}

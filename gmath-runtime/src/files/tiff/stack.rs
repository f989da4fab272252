//! Stacks from microscopes, in which each channel of each slice is a page of its own.

use crate::{Result, files::fault};

/// How the pages of a file make slices and channels.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stack {
    pub channels: usize,
    /// The pages from one channel to the next.
    step: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    ImageJ,
    Ome,
    /// The shape of a NumPy array.
    Tifffile,
}

impl Dialect {
    /// Whose description this is, if it tells how the pages are arranged.
    pub(super) fn of(description: &str) -> Option<Self> {
        match description {
            _ if description.starts_with("ImageJ=") => Some(Self::ImageJ),
            _ if description.contains("<OME") && description.contains("SizeC") => Some(Self::Ome),
            _ if description.starts_with("{\"shape\":") => Some(Self::Tifffile),
            _ => None,
        }
    }
}

impl Stack {
    /// The arrangement that the first page's description gives to so many grey pages.
    pub(super) fn of(description: &str, pages: usize) -> Option<Self> {
        let stack = match Dialect::of(description)? {
            Dialect::ImageJ => Self { channels: setting(description, "channels")?, step: 1 },
            Dialect::Ome => ome(description, pages)?,
            Dialect::Tifffile => return None,
        };
        (stack.channels > 1 && pages.is_multiple_of(stack.channels)).then_some(stack)
    }

    pub(super) fn page(self, slice: usize, channel: usize) -> usize {
        slice % self.step + self.step * (channel + self.channels * (slice / self.step))
    }
}

/// Refuses a stack whose further slices lie after a single page.
pub(super) fn check(description: &str, pages: usize) -> Result<()> {
    if let Some(count) = setting(description, "images").filter(|&count| count > 1 && pages == 1) {
        return Err(fault(format!("it is an ImageJ stack of {count} images in a single page")));
    }
    if description.replace(' ', "").contains("\"truncated\":true") {
        return Err(fault("it is a stack whose slices after the first have no pages"));
    }
    Ok(())
}

/// ImageJ's description, less the range of the old values.
pub(super) fn lasting(description: &str) -> String {
    let lasts = |line: &&str| !line.starts_with("min=") && !line.starts_with("max=");
    description.split_inclusive('\n').filter(lasts).collect()
}

fn setting(description: &str, name: &str) -> Option<usize> {
    let value = description.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
    value?.trim().parse().ok()
}

/// Only if the file is one whole image.
fn ome(xml: &str, pages: usize) -> Option<Stack> {
    let attribute = |name: &str| xml.split_once(&format!(" {name}="))?.1.split(['"', '\'']).nth(1);
    let size = |axis: char| attribute(&format!("Size{axis}"))?.parse::<usize>().ok();
    let product =
        |axes: &str| axes.chars().try_fold(1_usize, |all, axis| all.checked_mul(size(axis)?));
    let (faster, _) = attribute("DimensionOrder")?.strip_prefix("XY")?.split_once('C')?;
    let stack = Stack { channels: size('C')?, step: product(faster)? };
    let group = stack.step.checked_mul(stack.channels)?;
    (product("ZCT")? == pages && pages.is_multiple_of(group)).then_some(stack)
}

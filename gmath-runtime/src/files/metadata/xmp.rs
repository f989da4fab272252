//! Takes from an XMP packet what does not hold for the pixels as they are read.

/// Resets the orientation and removes thumbnails. A packet that is not UTF-8 stays as it is.
pub(super) fn upright(packet: Vec<u8>) -> Vec<u8> {
    let mut text = match String::from_utf8(packet) {
        Ok(text) => text,
        Err(other) => return other.into_bytes(),
    };
    // It is an attribute or an element.
    for start in ["tiff:Orientation=\"", "tiff:Orientation='", "<tiff:Orientation>"] {
        if let Some(at) = text.find(start).map(|at| at + start.len())
            && text[at..].starts_with(|digit: char| digit.is_ascii_digit())
        {
            text.replace_range(at..=at, "1");
        }
    }
    for element in ["xmp:Thumbnails", "xap:Thumbnails"] {
        text = without(&text, &format!("<{element}"), &format!("</{element}>"), |_| true);
    }
    text.into_bytes()
}

/// The text less those stretches from `start` to `end` that `drops` picks.
pub(super) fn without(text: &str, start: &str, end: &str, drops: impl Fn(&str) -> bool) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some(from) = rest.find(start)
        && let Some(length) = rest[from..].find(end)
    {
        let to = from + length + end.len();
        kept.push_str(&rest[..if drops(&rest[from..to]) { from } else { to }]);
        rest = &rest[to..];
    }
    kept + rest
}

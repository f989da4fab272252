//! The float `.cimg` files that carry images to `gmic` and back.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Write},
    path::Path,
};

use crate::Image;

pub(super) fn write(path: &Path, images: &[Image]) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "{} float little_endian", images.len())?;
    for image in images {
        let [w, h, d, s] = image.shape();
        writeln!(file, "{w} {h} {d} {s}")?;
        image.data().iter().try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
    }
    file.flush()
}

pub(super) fn read(path: &Path) -> io::Result<Vec<Image>> {
    let mut file = BufReader::new(File::open(path)?);
    let unexpected = |line: &str| io::Error::other(format!("unexpected header {line:?}"));
    let header = line(&mut file)?;
    let [count, "float" | "float32", order] = header.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(unexpected(&header));
    };
    let number = if order == "big_endian" { f32::from_be_bytes } else { f32::from_le_bytes };
    let read_image = |_| {
        let header = line(&mut file)?;
        let sizes: Option<Vec<_>> =
            header.split_whitespace().map(|size| size.parse().ok()).collect();
        let shape =
            sizes.and_then(|sizes| sizes.try_into().ok()).ok_or_else(|| unexpected(&header))?;
        let mut image = Image::new(shape).map_err(io::Error::other)?;
        for value in image.data_mut() {
            let mut bytes = [0; 4];
            file.read_exact(&mut bytes)?;
            *value = number(bytes);
        }
        Ok(image)
    };
    (0..count.parse::<usize>().map_err(io::Error::other)?).map(read_image).collect()
}

fn line(file: &mut impl BufRead) -> io::Result<String> {
    const LONGEST: u64 = 256;
    let mut line = String::new();
    file.take(LONGEST).read_line(&mut line)?;
    Ok(line)
}

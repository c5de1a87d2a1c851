//! Feeds one of the file readers. `FUZZ_READER` names it: a word for `--format`, `spreadsheet`, or `any`.

#![no_main]

use std::io::{Cursor, Write};
use std::sync::LazyLock;

use clap::ValueEnum;
use routefleet_topology::read::{Format, Options, lab_from_bytes};
use routefleet_topology::write;

static READER: LazyLock<String> = LazyLock::new(|| std::env::var("FUZZ_READER").unwrap_or("any".into()));

/// Puts the input into a spreadsheet as its XML, since a mutated archive would only fail its checksum.
fn spreadsheet_with(xml: &[u8]) -> Vec<u8> {
    let ods: [(&str, &[u8]); 1] = [("content.xml", xml)];
    let xlsx: [(&str, &[u8]); 5] = [
        ("xl/workbook.xml", b"<w><sheet name='s' id='a'/></w>"),
        ("xl/_rels/workbook.xml.rels", b"<r Id='a' Target='s.xml'/>"),
        ("xl/sharedStrings.xml", xml),
        ("xl/styles.xml", xml),
        ("xl/s.xml", xml),
    ];
    let parts = if xml.starts_with(b"<w") {
        &xlsx[..]
    } else {
        &ods[..]
    };
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let defaults = Options {
        protocols: vec![("link-state", &[])],
        ..Options::default()
    };
    let options = Options {
        format: Format::from_str(&READER, true).ok(),
        ..defaults.clone()
    };
    let file = if *READER == "spreadsheet" {
        spreadsheet_with(input)
    } else {
        input.to_vec()
    };
    match lab_from_bytes("lab", &file, &options) {
        // Whatever is read has to survive being written as a lab file.
        Ok(loaded) => {
            let text = write::yaml(&loaded.lab);
            let again = lab_from_bytes("lab", text.as_bytes(), &defaults)
                .unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(again.lab, loaded.lab);
        }
        Err(error) => assert!(error.to_string().starts_with("lab:")),
    }
});

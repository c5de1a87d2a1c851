//! Compressed files and spreadsheets.

use std::io::{Cursor, Write};

use super::*;

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A workbook whose sheet `Links` has these rows, between a sheet of notes and a hidden one.
pub(super) fn xlsx(rows: &str) -> Vec<u8> {
    let sheet = |rows: &str| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    zip(&[
        (
            "xl/workbook.xml",
            r#"<workbook xmlns:r="r"><sheets><sheet name="Notes" r:id="a"/><sheet name="Old links" state="hidden" r:id="a"/><sheet name="Links" r:id="b"/></sheets></workbook>"#,
        ),
        (
            "xl/_rels/workbook.xml.rels",
            r#"<Relationships><Relationship Id="a" Target="one.xml"/><Relationship Id="b" Target="/xl/two.xml"/></Relationships>"#,
        ),
        (
            "xl/sharedStrings.xml",
            "<sst><si><t>From</t></si><si><r><t>T</t></r><r><t>o</t></r><rPh><t>x</t></rPh></si></sst>",
        ),
        (
            "xl/styles.xml",
            r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0.0%"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="16"/></cellXfs></styleSheet>"#,
        ),
        (
            "xl/one.xml",
            &sheet("<row><c t='str'><v>X</v></c><c t='str'><v>Y</v></c></row>"),
        ),
        ("xl/two.xml", &sheet(rows)),
    ])
}

pub(super) fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<document xmlns:t="t"><body><spreadsheet><table t:name="Sheet1">{rows}</table></spreadsheet></body></document>"#
    );
    zip(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("content.xml", &content),
    ])
}

fn read(bytes: &[u8]) -> Result<Loaded, String> {
    lab_from_bytes("lab", bytes, &options()).map_err(|error| error.to_string())
}

#[test]
fn a_packed_file_is_read_by_its_content_and_its_inner_extension() {
    for (file, bytes) in [
        ("ring.csv.gz", gzip(b"a b,c d")),
        ("ring.csv.bz2", bzip2(b"a b,c d")),
    ] {
        let lab = lab_from_bytes(file, &bytes, &options()).unwrap().lab;
        assert_eq!((network_of(&lab), &*lab.name), (vec!["a b-c d 1".into()], "ring"));
        assert!(
            read(&bytes[..bytes.len() - 5])
                .unwrap_err()
                .contains("cannot read the unpacked file")
        );
    }
    assert_eq!(
        network_of(&read(&[gzip(b"A B\n"), gzip(b"B C")].concat()).unwrap().lab),
        ["A-B 1", "B-C 1"]
    );
}

#[test]
fn the_size_limit_applies_to_what_comes_out() {
    let mebibyte = [b' '; 1 << 20];
    let far_cell = "<row r='99999999999'><c r='XFD1'><v>1</v></c></row>";
    let repeated = r#"<table-row t:number-rows-repeated="99999999999"><table-cell t:number-columns-repeated="99999999999"><p>a long name to fill the sheet with</p></table-cell></table-row>"#;
    for bytes in [
        gzip(&mebibyte).repeat(33),
        bzip2(&mebibyte).repeat(33),
        xlsx(&" ".repeat(33 << 20)),
        xlsx(far_cell),
        ods(repeated),
    ] {
        assert!(read(&bytes).unwrap_err().contains("above the limit of 32 MiB"));
    }
}

const HEADING: &str = r#"<row r="2"><c r="B2" t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="inlineStr"><is><t>Cost</t></is></c><c t="str"><v>Loss (%)</v></c></row>"#;

#[test]
fn a_workbook_gives_what_its_cells_show() {
    let row = r#"<row r="4"><c r="B4" t="str"><v>A "1"</v></c><c><v>7</v></c><c><f>1+1.3</f><v>2.2999999999999998</v></c><c s="1"><v>0.07</v></c></row>"#;
    let bytes = xlsx(&format!("{HEADING}{row}"));
    let loaded = read(&bytes).unwrap();
    assert_eq!(
        loaded.lab.links,
        lab(r#"links: [{ends: ['A "1"', 7], cost: 2.3, loss: 7%}]"#).links
    );
    assert_eq!(
        warnings(&loaded),
        "lab: of the sheets `Notes`, `Links`, only `Links` is read; --sheet NAME chooses another\n"
    );

    let notes = Options {
        sheet: Some("notes".into()),
        ..options()
    };
    assert_eq!(
        network_of(&lab_from_bytes("lab", &bytes, &notes).unwrap().lab),
        ["X-Y 1"]
    );
}

#[test]
fn a_cell_whose_value_is_lost_is_refused_at_its_row() {
    for (cell, cause) in [
        ("<c s='2'><v>45293</v></c>", "into a date"),
        ("<c><f>A1</f></c>", "without its result"),
        ("<c t='e'><v>#REF!</v></c>", "has an error"),
    ] {
        let row = format!("<row r='5'><c r='B5' t='str'><v>A</v></c>{cell}</row>");
        let message = read(&xlsx(&format!("{HEADING}{row}"))).unwrap_err();
        assert!(
            message.starts_with("lab:5:") && message.contains(cause) && message.contains("the sheet `Links`"),
            "{message}"
        );
    }
}

#[test]
fn an_open_document_may_repeat_its_cells_and_rows() {
    let text =
        |text: &str| format!("<table-cell><annotation><p>note</p></annotation><p>{text}</p></table-cell>");
    let [a, b, c] = ["A", "B<s/>b", "C"].map(text);
    let rows = format!(
        r#"<table-row><table-cell/>{a}{b}{c}</table-row>
        <table-row>{a}<table-cell/><table-cell t:value="2.5" t:number-columns-repeated="2"><p>2,5</p></table-cell><table-cell t:number-columns-repeated="16380"/></table-row>
        <table-row t:number-rows-repeated="1048574"><table-cell t:number-columns-repeated="16384"/></table-row>"#
    );
    assert_eq!(
        network_of(&read(&ods(&rows)).unwrap().lab),
        ["A-B b 2.5", "A-C 2.5"]
    );
}

#[test]
fn other_archives_are_named() {
    assert!(
        read(&zip(&[("lab.yaml", "links: [[A, B]]")]))
            .unwrap_err()
            .contains("unpack it")
    );
    assert!(
        read(&zip(&[("content.xml", "<document/>")]))
            .unwrap_err()
            .contains("not a spreadsheet")
    );
}

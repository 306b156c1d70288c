"""Reads the text of a PDF that Chromium has printed, with the text in its margins."""

import re
import zlib


def printed_pages(pdf):
    """Return the text of each page, without white space."""
    objects = dict(re.findall(rb"(\d+) 0 obj\n(.*?)\nendobj", pdf, re.S))

    def stream(number):
        return zlib.decompress(objects[number].partition(b"stream\n")[2])

    def letters(font):
        table = stream(re.search(rb"/ToUnicode (\d+)", objects[font])[1])
        entries = re.findall(rb"^<(\w+)> (?:<(\w+)> )?<(\w{4})\w*>$", table, re.M)
        return {
            int(first, 16) + step: chr(int(letter, 16) + step)
            for first, last, letter in entries
            for step in range(int(last or first, 16) - int(first, 16) + 1)
        }

    def text(page):
        fonts = {name: letters(it) for name, it in re.findall(rb"/(F\d+) (\d+) 0 R", page)}
        content = stream(re.search(rb"/Contents (\d+)", page)[1])
        found, font = "", {}
        for name, glyphs in re.findall(rb"/(F\d+) [\d.]+ Tf|<(\w+)> Tj", content):
            font = fonts.get(name, font)
            codes = re.findall(rb"\w{4}" if len(glyphs) % 4 == 0 else rb"\w{2}", glyphs)
            found += "".join(font.get(int(code, 16), "") for code in codes)
        return "".join(found.split())

    return [text(each) for each in objects.values() if re.search(rb"/Type /Page\b", each)]

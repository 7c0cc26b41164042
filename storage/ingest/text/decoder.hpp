#pragma once

#include <string>

#include "storage/base/input_buffer.hpp"
#include "storage/ingest/bytes/input_files.hpp"

namespace shoal {

/// The text of `bytes` as valid UTF-8, without a byte-order mark.
///
/// A byte-order mark decides the encoding, or else `encoding` does. If that is empty too, the choice between
/// UTF-8 and a code page waits for the first byte that is not ASCII, however late it comes, and `notify` is
/// told of a code page. Bytes that do not fit fail only after all the text before them has been delivered,
/// so that the reader can count its way to their line.
Result<InputBuffer> decode_text(InputBuffer bytes, const std::string& encoding, Notify notify);

}  // namespace shoal

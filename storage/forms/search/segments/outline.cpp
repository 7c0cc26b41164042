#include "storage/forms/search/segments/outline.hpp"

#include <shoal/manifest.capnp.h>

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat outline_format{"SHOALOUT", 1, "segment outline"};
constexpr std::size_t outline_bytes_max = std::size_t{4} << 20;

std::string encode(const Outline& outline) {
  return seal(outline_format, *Message<wire::Outline>::build([&](wire::Outline::Builder out) {
                out.setStamp(outline.stamp);
                out.setFirst(outline.first);
                out.setCount(outline.count);
                out.setWholeValues(outline.rule == FieldRule::whole);
                auto fields = out.initFields(outline.table.fields.size());
                for (unsigned i = 0; i < fields.size(); ++i) fields.set(i, as_data(outline.table.fields[i]));
                auto joints = out.initJoints(outline.table.joints.size());
                for (unsigned i = 0; i < joints.size(); ++i) {
                  const Joint& joint = outline.table.joints[i];
                  joints[i].setGlue(as_data(joint.glue));
                  joints[i].setFieldBefore(joint.field_before);
                  joints[i].setFieldAfter(joint.field_after);
                  joints[i].setSpelling(static_cast<std::uint8_t>(joint.spelling));
                }
              }));
}

Result<Outline> decode(std::string_view bytes) {
  SHOAL_LET(in, unseal<wire::Outline>(outline_format, bytes));
  const Error malformed{ErrorCode::damaged, "the segment outline is malformed"};
  Outline outline{in->getStamp(), in->getFirst(), in->getCount(),
                  in->getWholeValues() ? FieldRule::whole : FieldRule::members};
  JointTable& table = outline.table;
  try {
    if (std::max(in->getFields().size(), in->getJoints().size()) > joints_max) return malformed;
    for (const auto field : in->getFields()) table.fields.emplace_back(as_view(field));
    for (const auto joint : in->getJoints()) {
      for (const std::uint16_t field : {joint.getFieldBefore(), joint.getFieldAfter()}) {
        if (field >= table.fields.size() && field < Joint::unknown_field) return malformed;
      }
      table.joints.push_back({std::string(as_view(joint.getGlue())), joint.getFieldBefore(),
                              joint.getFieldAfter(), static_cast<Joint::Spelling>(joint.getSpelling())});
    }
  } catch (const kj::Exception&) {
    return malformed;
  }
  return outline;
}

Result<Outline> read_outline(const std::string& path, std::uint64_t stamp) {
  const auto bytes = read_file(path + ".index", outline_bytes_max);
  if (!bytes) return Error{ErrorCode::damaged, bytes.error().message};
  auto outline = decode(*bytes);
  if (!outline) return outline.error().at(path + ".index");
  if (outline->stamp != stamp) return make_error(ErrorCode::damaged, "{}.index is another segment's", path);
  outline->bytes = bytes->size();
  return outline;
}

Result<FileSummary> write_whole(const std::string& path, std::string_view bytes) {
  SHOAL_LET(file, File::open(path, File::Mode::replace));
  SHOAL_TRY(file.write_at(0, bytes));
  return FileSummary{bytes.size(), checksum(bytes)};
}

}  // namespace

Result<ChunkSummary> write_segment(const std::string& path, Outline outline, std::vector<Symbol> text,
                                   std::span<const std::string_view> further_sections) {
  SHOAL_LET(bytes, encode_suffix_array(std::move(text), further_sections));
  outline.stamp = SectionFile::stamp_of(bytes);
  SHOAL_LET(data, write_whole(path + ".data", bytes));
  SHOAL_LET(index, write_whole(path + ".index", encode(outline)));
  return ChunkSummary{outline.count, data, index, outline.stamp};
}

Result<> verify_segment(const std::string& path, const CompressedSuffixArray& index) {
  SHOAL_TRY(index.file().verify());
  SHOAL_TRY(read_outline(path, index.file().stamp()));
  return {};
}

Result<SegmentFiles> SegmentFiles::open(const std::string& path, std::uint64_t stamp) {
  SHOAL_LET(index, CompressedSuffixArray::open(path + ".data"));
  if (index->file().stamp() != stamp) return index->file().damage();
  SHOAL_LET(outline, read_outline(path, stamp));
  return SegmentFiles{std::move(outline), std::move(index)};
}

}  // namespace shoal

#include "storage/schemas/protobuf.hpp"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/dynamic_message.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/util/json_util.h>
#include <google/protobuf/util/type_resolver_util.h>

#include <algorithm>
#include <map>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/protobuf_exactness.hpp"

namespace shoal {
namespace {

namespace pb = google::protobuf;
using Kind = DataType::Kind;

constexpr std::string_view type_prefix = "type.googleapis.com";

bool parse_set(std::string_view bytes, pb::FileDescriptorSet& set) {
  const pb::LogSilencer silence;
  return set.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) && set.file_size() > 0 &&
         set.file(0).has_name();
}

/// The library's words, which repeat the input, on one line and cut short.
std::string tidied(std::string_view words) {
  if (words.starts_with(": ")) words.remove_prefix(2);
  std::string line(trimmed(words.substr(0, words.find('\n'))));
  std::ranges::replace(line, '"', '\'');
  const std::string quoted = quote(line);
  return quoted.substr(1, quoted.rfind('"') - 1);
}

/// The library puts a field's path first, as in `(a.b[1]): invalid value`.
Error conversion_error(const pb::util::Status& status) {
  const std::string words = status.message().ToString();
  const std::size_t end = words.find(')');
  if (!words.starts_with('(') || end == std::string::npos) return invalid("{}", tidied(words));
  return within(words.substr(1, end - 1), invalid("{}", tidied(words.substr(end + 1))));
}

struct FirstProblem final : pb::DescriptorPool::ErrorCollector {
  void AddError(const std::string& /*file*/, const std::string& element, const pb::Message* /*descriptor*/,
                ErrorLocation /*location*/, const std::string& message) override {
    if (text.empty()) text = tidied(element + ": " + message);
  }

  std::string text;
};

void list_messages(const pb::Descriptor& message, std::vector<std::string>& names) {
  if (!message.options().map_entry()) names.push_back(message.full_name());
  for (int index = 0; index < message.nested_type_count(); ++index)
    list_messages(*message.nested_type(index), names);
}

/// Describes messages as DataTypes, for keys and for the check of compatibility.
class MessageTypes {
 public:
  static TypeGraph of(const pb::Descriptor& root) {
    MessageTypes made;
    made.types_.root = made.message(root);
    while (!made.waiting_.empty()) {
      const pb::Descriptor& next = *made.waiting_.back();
      made.waiting_.pop_back();
      made.add_fields(next, *made.described_.at(&next));
    }
    return std::move(made.types_);
  }

 private:
  const DataType* message(const pb::Descriptor& descriptor) {
    DataType*& type = described_[&descriptor];
    if (type != nullptr) return type;
    type = &types_.add({.kind = Kind::record, .name = descriptor.full_name()});
    // These have JSON of their own, so one cannot stand for another with the same fields.
    if (descriptor.well_known_type() != pb::Descriptor::WELLKNOWNTYPE_UNSPECIFIED) type->meaning = type->name;
    waiting_.push_back(&descriptor);
    return type;
  }

  const DataType* enumeration(const pb::EnumDescriptor& descriptor) {
    DataType*& type = described_[&descriptor];
    if (type != nullptr) return type;
    type = &types_.add({.kind = Kind::symbol, .name = descriptor.full_name()});
    for (int index = 0; index < descriptor.value_count(); ++index)
      type->symbols.push_back({descriptor.value(index)->name(), descriptor.value(index)->number()});
    return type;
  }

  const DataType* single(const pb::FieldDescriptor& field) {
    using Field = pb::FieldDescriptor;
    if (field.message_type() != nullptr) return message(*field.message_type());
    if (field.enum_type() != nullptr) return enumeration(*field.enum_type());
    const bool is_real = field.type() == Field::TYPE_FLOAT || field.type() == Field::TYPE_DOUBLE;
    const Kind kind = field.type() == Field::TYPE_STRING  ? Kind::string
                      : field.type() == Field::TYPE_BYTES ? Kind::bytes
                      : field.type() == Field::TYPE_BOOL  ? Kind::boolean
                      : is_real                           ? Kind::real
                                                          : Kind::integer;
    const unsigned real_bits = field.type() == Field::TYPE_FLOAT ? 32 : 64;
    return &types_.add({.kind = kind,
                        .name = field.type_name(),
                        .bits = is_real ? real_bits : 0,
                        .meaning = field.type_name()});
  }

  void add_fields(const pb::Descriptor& descriptor, DataType& record) {
    for (int index = 0; index < descriptor.field_count(); ++index) {
      const pb::FieldDescriptor& field = *descriptor.field(index);
      const DataType* type = single(field);
      if (field.is_repeated())
        type = &types_.add({.kind = field.is_map() ? Kind::map : Kind::list,
                            .name = field.is_map() ? "map" : "repeated " + type->name,
                            .items = type});
      record.fields.push_back({field.name(),
                               type,
                               field.is_required(),
                               field.number(),
                               {},
                               {field.json_name()},
                               !field.has_presence()});
    }
    std::ranges::sort(record.fields, {}, &DataType::Field::number);
  }

  TypeGraph types_;
  std::map<const void*, DataType*> described_;
  std::vector<const pb::Descriptor*> waiting_;
};

class ProtobufSerializer final : public Serializer {
 public:
  Result<> open(std::string_view descriptor_set, std::string_view name) {
    constexpr std::string_view remedy =
        "Make one with `protoc --include_imports --descriptor_set_out=FILE.desc FILE.proto`.";
    pb::FileDescriptorSet set;
    if (!parse_set(descriptor_set, set)) return invalid("the schema is not a descriptor set\n{}", remedy);
    std::vector<std::string> all;
    std::vector<std::string> in_last_file;
    for (const pb::FileDescriptorProto& source : set.file()) {
      if (source.syntax() == "editions") return editions_are_not_read(quote(source.name()));
      FirstProblem problem;
      const pb::FileDescriptor* file = pool_.BuildFileCollectingErrors(source, &problem);
      if (file == nullptr) return invalid("the descriptor set is not whole: {}\n{}", problem.text, remedy);
      in_last_file.clear();
      for (int index = 0; index < file->message_type_count(); ++index) {
        in_last_file.push_back(file->message_type(index)->full_name());
        list_messages(*file->message_type(index), all);
        has_ambiguous_names_ = has_ambiguous_names_ || has_ambiguous_json_names(*file->message_type(index));
      }
    }
    SHOAL_LET(chosen, choose_message(name, all, in_last_file));
    const pb::Descriptor* descriptor = pool_.FindMessageTypeByName(chosen);
    prototype_ = factory_.GetPrototype(descriptor);
    resolver_.reset(pb::util::NewTypeResolverForDescriptorPool(std::string(type_prefix), &pool_));
    url_ = fmt::format("{}/{}", type_prefix, chosen);
    types_ = MessageTypes::of(*descriptor);
    return {};
  }

  Result<> encode(std::string_view json, std::string& out) const override {
    constexpr std::size_t safe_depth = 16;
    SHOAL_LET(checked, check_json(json));
    SHOAL_LET(object, with_own_names(checked));
    const pb::LogSilencer silence;
    std::string loose;
    if (const auto status = pb::util::JsonToBinaryString(resolver_.get(), url_, object, &loose); !status.ok())
      return conversion_error(status);
    // That keeps the JSON's order, and writes defaults. Equal messages must be equal bytes, to serve as keys.
    SHOAL_LET(message, parse(loose));
    const std::size_t start = out.size();
    append_canonical(*message, out);
    // The library reads deeper JSON than it will write.
    std::string ignored;
    return check_json(checked, safe_depth) ? Result<>()
                                           : decode(std::string_view(out).substr(start), ignored);
  }

  Result<> decode(std::string_view bytes, std::string& out) const override {
    const pb::LogSilencer silence;
    SHOAL_LET(message, parse(bytes));
    // Written again, since the wire may repeat a field or scatter a list, and JSON may not.
    return append_as_json(message->SerializeAsString(), out);
  }

  Result<bool> decode_exactly(std::string_view bytes, std::string& out) const override {
    const pb::LogSilencer silence;
    SHOAL_LET(message, parse(bytes));
    std::string canonical;
    append_canonical(*message, canonical);
    if (canonical != bytes || has_ambiguous_names_ || !is_exact_in_json(*message))
      return Serializer::decode_exactly(bytes, out);
    SHOAL_TRY(append_as_json(canonical, out));
    return true;
  }

  const DataType* type() const override { return types_.root; }

 private:
  static void append_canonical(const pb::Message& message, std::string& out) {
    pb::io::StringOutputStream stream(&out);
    pb::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    message.SerializeToCodedStream(&coded);
  }

  Result<> append_as_json(const std::string& bytes, std::string& out) const {
    pb::util::JsonPrintOptions options;
    options.preserve_proto_field_names = true;
    std::string json;
    const auto status = pb::util::BinaryToJsonString(resolver_.get(), url_, bytes, &json, options);
    if (!status.ok()) return conversion_error(status);
    ConversionBounds bounds(out, decoded_bytes_max);
    out += json;
    return bounds.check(0);
  }

  Result<std::unique_ptr<pb::Message>> parse(std::string_view bytes) const {
    std::unique_ptr<pb::Message> message(prototype_->New());
    if (!message->ParsePartialFromArray(bytes.data(), static_cast<int>(bytes.size()))) return cut_short();
    std::vector<std::string> missing;
    if (!message->IsInitialized()) message->FindInitializationErrors(&missing);
    if (!missing.empty()) return within(missing.front(), invalid("it is missing, and is required"));
    return message;
  }

  /// Treats a table's names and cells as the other serializers do.
  Result<std::string> with_own_names(std::string_view json) const {
    const DataType& root = *types_.root;
    if (!root.meaning.empty()) return std::string(json);
    if (!json.starts_with('{')) return wrong_type(root, json);
    SHOAL_LET(values, read_fields(root, json));
    std::string object = "{";
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (values[index].empty()) continue;
      const DataType::Field& field = root.fields[index];
      if (object.size() > 1) object += ',';
      append_json_string(field.name, object);
      std::string storage;
      const bool may_be_cell = field.type->is_container() && field.type->meaning.empty();
      const auto inner = may_be_cell ? read_container(*field.type, values[index], storage) : values[index];
      object.append(":").append(inner ? *inner : values[index]);
    }
    return object + "}";
  }

  pb::DescriptorPool pool_;
  pb::DynamicMessageFactory factory_{&pool_};
  const pb::Message* prototype_ = nullptr;
  std::unique_ptr<pb::util::TypeResolver> resolver_;
  std::string url_;
  bool has_ambiguous_names_ = false;
  TypeGraph types_;
};

}  // namespace

Result<SerializerPointer> make_protobuf_serializer(std::string_view descriptor_set,
                                                   std::string_view message) {
  auto serializer = std::make_unique<ProtobufSerializer>();
  SHOAL_TRY(serializer->open(descriptor_set, message));
  return SerializerPointer(std::move(serializer));
}

Error editions_are_not_read(std::string_view what) {
  return invalid(
      "{} uses Protobuf Editions, and only proto2 and proto3 can be read\n"
      "Make the descriptor set from a copy that has syntax = \"proto3\" or \"proto2\" in place of its "
      "edition, "
      "with `optional` on each field that tracks presence. The bytes on the wire are the same.",
      what);
}

bool is_descriptor_set(std::string_view bytes) {
  pb::FileDescriptorSet set;
  return parse_set(bytes, set);
}

std::string without_source_info(std::string_view descriptor_set) {
  pb::FileDescriptorSet set;
  if (!parse_set(descriptor_set, set)) return std::string(descriptor_set);
  for (pb::FileDescriptorProto& file : *set.mutable_file()) file.clear_source_code_info();
  return set.SerializeAsString();
}

}  // namespace shoal

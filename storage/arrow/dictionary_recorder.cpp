#include <unordered_map>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/categories.hpp"

namespace shoal {

class DictionaryRecorder::Dictionaries {
 public:
  explicit Dictionaries(ArrowField schema) : schema_(std::move(schema)) {}

  const ArrowField& schema() const { return schema_; }

  Result<> add(const ArrowBatch& batch) {
    for (std::size_t i = 0; i < batch.columns.size(); ++i) {
      ArrowField& column = schema_.children[i];
      if (const auto added = visit(column, batch.columns[i]); !added)
        return added.error().at("the column " + quote(column.name));
    }
    return {};
  }

 private:
  static constexpr std::size_t ordered_bytes_max = std::size_t{256} << 10;

  struct Seen {
    /// Batches often share a dictionary. It is held so that no other can have its address.
    ArrowArrayPointer last;
    std::size_t bytes = 0;
    bool is_full = false;
  };

  static bool is_same_array(const ArrowArray& one, const ArrowArray& other) {
    return one.length == other.length && one.offset == other.offset && one.n_children == 0 &&
           std::equal(one.buffers, one.buffers + one.n_buffers, other.buffers,
                      other.buffers + other.n_buffers);
  }

  Result<> visit(ArrowField& field, const ArrowArrayPointer& array) {
    if (array->dictionary != nullptr) return record(field, {array, array->dictionary});
    for (std::size_t i = 0; i < field.children.size(); ++i)
      SHOAL_TRY(visit(field.children[i], {array, array->children[i]}));
    return {};
  }

  Result<> record(ArrowField& field, const ArrowArrayPointer& dictionary) {
    Seen& seen = seen_[&field];
    if (seen.is_full || (seen.last && is_same_array(*seen.last, *dictionary))) return {};
    seen.last = dictionary;
    const std::size_t bytes_max = field.is_ordered ? ordered_bytes_max : unordered_category_bytes_max;
    SHOAL_LET(values, first_values(field, *dictionary, bytes_max));
    std::size_t& bytes = field.is_ordered ? ordered_bytes_ : unordered_bytes_;
    bytes -= seen.bytes;
    add_categories(field, values);
    seen.bytes = category_bytes(field.categories);
    if (category_bytes(values) > bytes_max || bytes + seen.bytes > bytes_max) return give_up(field, seen);
    bytes += seen.bytes;
    return {};
  }

  /// As JSON, up to the first that is past `bytes_max`.
  static Result<std::vector<std::string>> first_values(const ArrowField& field, const ArrowArray& dictionary,
                                                       std::size_t bytes_max) {
    const ArrowField type{.format = field.format, .children = field.children};
    const ArrowJsonWriter writer(type, dictionary);
    std::vector<std::string> values;
    std::size_t bytes = 0;
    for (std::int64_t row = 0; row < dictionary.length && bytes <= bytes_max; ++row) {
      if (writer.is_null(row)) continue;
      SHOAL_TRY(writer.append_json(row, values.emplace_back()));
      bytes += values.back().size();
    }
    return values;
  }

  static Result<> give_up(ArrowField& field, Seen& seen) {
    if (field.is_ordered) {
      return make_error(ErrorCode::too_large,
                        "ordered categories are past the limit of {} KiB.\nMake it unordered, or plain text.",
                        ordered_bytes_max >> 10);
    }
    seen = {.is_full = true};
    forget_categories(field);
    return {};
  }

  ArrowField schema_;
  std::unordered_map<const ArrowField*, Seen> seen_;
  std::size_t ordered_bytes_ = 0;
  std::size_t unordered_bytes_ = 0;
};

DictionaryRecorder::DictionaryRecorder(ArrowField schema)
    : dictionaries_(std::make_unique<Dictionaries>(std::move(schema))) {}
DictionaryRecorder::DictionaryRecorder(DictionaryRecorder&&) noexcept = default;
DictionaryRecorder::~DictionaryRecorder() = default;

Result<> DictionaryRecorder::add(const ArrowBatch& batch) {
  return dictionaries_->add(batch);
}

const ArrowField& DictionaryRecorder::schema() const {
  return dictionaries_->schema();
}

}  // namespace shoal

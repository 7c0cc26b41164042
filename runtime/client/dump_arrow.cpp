#include "runtime/client/dump_arrow.hpp"

#include <algorithm>
#include <shoal/arrow.hpp>

#include <shoal/errors.hpp>
#include "actors/routing/store_pages.hpp"
#include "runtime/client/client_steps.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "runtime/client/stored_columns.hpp"
#include "storage/arrow/arrow_array.hpp"
#include "storage/base/text.hpp"
#include "storage/dump/record_survey.hpp"
#include "storage/dump/row_batcher.hpp"

namespace shoal {
namespace {

/// Reads a store's records a page at a time, and decodes them.
class DumpScan {
 public:
  explicit DumpScan(DumpRequest request) : request_(std::move(request)) {
    // A second pass names the version that the first one found.
    request_.with_writes |= request_.version == 0;
  }
  DumpScan(const DumpScan&) = delete;
  DumpScan& operator=(const DumpScan&) = delete;

  /// Fixes the version, and finds what is known of its types.
  Result<> open() {
    SHOAL_TRY(check_store_name(request_.store));
    SHOAL_TRY(read_page());
    return run_step(request_.steps, [&](Session& session) -> Result<> {
      SHOAL_LET(state, session.describe());
      SHOAL_LET(store, state.catalog->find_store(request_.store));
      SHOAL_LET(columns, find_columns(session, state, request_.store, request_.version));
      columns_ = std::move(columns);
      takes_writes_ = (*page_)->hasDetails();
      schemas_.emplace(request_.store, *store, [this] { return newest_catalog(); });
      list_value_types(*store);
      return {};
    });
  }

  const DumpRequest& request() const { return request_; }
  bool takes_writes() const { return takes_writes_; }
  const std::optional<RecordColumns>& columns() const { return columns_; }
  /// Empty unless every value has a schema.
  const std::vector<const DataType*>& value_types() const { return value_types_; }
  const DataType* key_type() const { return codec_ ? codec_->key_type() : nullptr; }

  /// False at the end.
  Result<bool> next() {
    while (next_ == (*page_)->getKeys().size()) {
      if (!pager_.has_more()) return false;
      SHOAL_TRY(read_page());
    }
    SHOAL_LET(key, schemas_->decode_key(as_view((*page_)->getKeys()[next_++])));
    key_ = std::move(key);
    return true;
  }

  Result<> rewind() {
    pager_ = scan_pages(request_.store, request_.version, "dump", 0, request_.with_writes);
    return read_page();
  }

  const std::string& key() const { return key_; }

  Result<std::string> value() {
    SHOAL_LET(decoded,
              schemas_->decode_value(key_, as_view((*page_)->getValues()[next_ - 1]), request_.form));
    return std::move(decoded.value);
  }

  bool has_siblings() const {
    return (*page_)->hasDetails() && (*page_)->getDetails()[next_ - 1].getOlder().size() > 0;
  }

 private:
  Result<> read_page() {
    const Message<wire::Scan> request = pager_.request();
    SHOAL_LET(page,
              pager_.take(run_step(request_.steps, [&](Session& session) { return session.ask(request); })));
    request_.version = page->getVersion();
    page_ = std::move(page);
    next_ = 0;
    return {};
  }

  Result<CatalogPointer> newest_catalog() const {
    SHOAL_LET(state, run_step(request_.steps, [](Session& session) { return session.describe(); }));
    return state.catalog;
  }

  void list_value_types(const Store& store) {
    codec_ = schemas_->known().codec;
    value_types_.clear();
    const Version* built = takes_writes_ ? nullptr : store.find_version(request_.version);
    for (std::uint32_t schema = 1; codec_ && schema <= store.schemas.size(); ++schema)
      if (built == nullptr || built->schema == schema) value_types_.push_back(codec_->value_type(schema));
    if (std::ranges::count(value_types_, nullptr) > 0) value_types_.clear();
  }

  DumpRequest request_;
  Pager<wire::Scan> pager_ = scan_pages(request_.store, request_.version, "dump", 0, request_.with_writes);
  bool takes_writes_ = false;
  std::optional<RecordColumns> columns_;
  std::optional<FollowedSchemas> schemas_;
  /// Owns the types.
  std::shared_ptr<const StoreCodec> codec_;
  std::vector<const DataType*> value_types_;

  std::optional<Message<wire::Scan::Reply>> page_;
  unsigned next_ = 0;
  std::string key_;
};

/// Keys that have no schema are any bytes.
Result<RowPlan> with_surveyed_keys(RowPlan plan, DumpScan& scan) {
  while (scan.key_type() == nullptr && plan.key->format == "u") {
    SHOAL_LET(found, scan.next());
    if (!found) break;
    if (!is_utf8(scan.key())) plan.key->format = "z";
  }
  SHOAL_TRY(scan.rewind());
  return plan;
}

Result<RowPlan> surveyed_plan(DumpScan& scan) {
  RecordSurvey survey = scan.columns() ? RecordSurvey(RowPlan::of(*scan.columns())) : RecordSurvey();
  for (;;) {
    SHOAL_LET(found, scan.next());
    if (!found) break;
    SHOAL_LET(value, scan.value());
    survey.add(scan.key(), value);
  }
  SHOAL_TRY(scan.rewind());
  std::vector<std::string> warnings;
  RowPlan plan = survey.finish(warnings);
  for (const std::string& warning : warnings) scan.request().warn(warning);
  return plan;
}

/// Whether the records of several pushes may be too much for a type that each push's own fit. Nanoseconds
/// reach only 292 years from 1970, and narrow indices number few categories.
bool may_be_outgrown(const ArrowField& type) {
  const std::size_t index_bytes = ArrowLayout(type).index_bytes;
  return (type.second_digits() == 9 && type.kind() != ArrowField::Kind::time) || index_bytes == 1 ||
         index_bytes == 2 || std::ranges::any_of(type.children, may_be_outgrown);
}

Result<RowPlan> plan_dump(DumpScan& scan) {
  if (scan.request().form == ValueForm::raw)
    return with_surveyed_keys(
        {.key = ArrowField{.format = "u"}, .splits_objects = false, .value = JsonColumn::of("z")}, scan);
  if (!scan.value_types().empty())
    return with_surveyed_keys(RowPlan::of(scan.value_types(), scan.key_type()), scan);
  const std::optional<RecordColumns>& columns = scan.columns();
  if (columns && !columns->key.empty() && !scan.takes_writes() && !may_be_outgrown(columns->schema))
    return RowPlan::of(*columns);
  return surveyed_plan(scan);
}

class DumpSource final : public ArrowSource {
 public:
  DumpSource(std::unique_ptr<DumpScan> scan, RowPlan plan)
      : scan_(std::move(scan)), batcher_(std::move(plan)) {}

  const ArrowField& schema() const override { return batcher_.schema(); }

  Result<std::optional<ArrowBatch>> next() override {
    if (filled_) filled_ = fill();
    SHOAL_TRY(filled_);
    if (batcher_.rows() == 0) return std::optional<ArrowBatch>();
    ArrowBatch batch = batcher_.finish();
    batch.origin = scan_->request().store;
    batch.first_row = rows_ + 1;
    rows_ += batch.rows;
    return std::optional(std::move(batch));
  }

 private:
  Result<> fill() {
    do {
      SHOAL_LET(found, scan_->next());
      if (!found) break;
      SHOAL_LET(value, scan_->value());
      if (const auto added = batcher_.add(scan_->key(), value); !added) return misfit(added.error());
      if (scan_->has_siblings() && !std::exchange(has_met_siblings_, true)) {
        scan_->request().warn(
            fmt::format("key {} has siblings, from concurrent writes. Each such key's row is its newest "
                        "value.\n`Scan json=true` shows all.",
                        quote(scan_->key())));
      }
    } while (!batcher_.is_full());
    return {};
  }

  Error misfit(const Error& cause) const {
    return make_error(ErrorCode::failed, "{} key {}: {}\n{}", scan_->request().store, quote(scan_->key()),
                      cause.message,
                      scan_->takes_writes() ? "If it was written during the dump, dump again."
                                            : "`Scan raw=true` takes any record.");
  }

  std::unique_ptr<DumpScan> scan_;
  RowBatcher batcher_;
  Result<> filled_;
  std::uint64_t rows_ = 0;
  bool has_met_siblings_ = false;
};

}  // namespace

Result<std::unique_ptr<ArrowSource>> open_dump(DumpRequest request) {
  auto scan = std::make_unique<DumpScan>(std::move(request));
  SHOAL_TRY(scan->open());
  SHOAL_LET(plan, plan_dump(*scan));
  return std::unique_ptr<ArrowSource>(std::make_unique<DumpSource>(std::move(scan), std::move(plan)));
}

Result<> dump_arrow(const Client& client, std::string_view store, ArrowArrayStream& rows) {
  const auto steps = [client](const auto& step) { return step(client); };
  SHOAL_LET(source, open_dump({.steps = steps, .store = std::string(store)}));
  export_stream(std::move(source), rows);
  return {};
}

}  // namespace shoal

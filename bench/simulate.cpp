// Large inputs from small real ones. The same arguments give the same bytes on every machine.
//
//   simulate genome  SOURCE.fa COPIES SEED        recoded copies that keep the source's repeats
//   simulate reads   GENOME.fa DEPTH SEED [fq]    reads of 150 bases, 0.2% substitutions
//   simulate strains SOURCE.fa COUNT SEED FOLDER  related draft assemblies, one file each
//   simulate pairs   GENOME.fa DEPTH SEED PREFIX  PREFIX_1.fq and PREFIX_2.fq, as a NovaSeq writes them
//   simulate mixture GENOME.fa DEPTH SEED PREFIX  the same, with record i at DEPTH / (i + 1)
//   simulate long    GENOME.fa DEPTH SEED ERRORS  FASTQ of 2 to 28 kbp, with ERRORS edits in 1,000 bases
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

using std::string, std::vector;

struct Random {
    uint64_t state;
    uint64_t next() {
        uint64_t z = state += 0x9e3779b97f4a7c15;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
        z = (z ^ z >> 27) * 0x94d049bb133111eb;
        return z ^ z >> 31;
    }
    uint64_t below(uint64_t n) { return next() % n; }
};

constexpr char LETTERS[] = "ACGT";

int code(char letter) {
    switch (letter & ~32) {
        case 'A': return 0;
        case 'C': return 1;
        case 'G': return 2;
        case 'T': return 3;
        default: return -1;
    }
}

// All records as one string of upper-case bases, with a single N wherever a run of bases ends.
string load(const char* path) {
    std::ifstream file(path);
    if (!file) std::perror(path), std::exit(1);
    string text;
    for (string line; std::getline(file, line);) {
        if (line[0] == '>') line = "N";
        for (char letter : line)
            if (code(letter) >= 0) text += letter & ~32;
            else if (!text.empty() && text.back() != 'N') text += 'N';
    }
    return text;
}

void reverse_complement(string& text) {
    std::reverse(text.begin(), text.end());
    const auto complement = [](char letter) { return letter == 'N' ? letter : LETTERS[3 - code(letter)]; };
    std::transform(text.begin(), text.end(), text.begin(), complement);
}

void write_record(std::ostream& out, const string& name, const string& text) {
    out << '>' << name << '\n';
    for (size_t at = 0; at < text.size(); at += 80) out.write(&text[at], std::min<size_t>(80, text.size() - at)) << '\n';
}

// Each base is changed by a rule that sees the five bases around it, alike on both strands. So
// what is repeated in the source is repeated in a copy, while two copies share almost nothing.
void genome(const string& source, int copies, Random random) {
    for (int copy = 0; copy < copies; copy++) {
        int rule[1024] = {};
        for (int window = 0; window < 1024; window++) {
            int mirror = 0;
            for (int i = 0; i < 5; i++) mirror = mirror << 2 | (3 - (window >> 2 * i & 3));
            rule[window] = mirror < window ? rule[mirror] : random.below(4);
        }
        string text(source.size(), 'N');
        for (size_t i = 0, run = 0, window = 0; i < source.size(); i++) {
            run = source[i] == 'N' ? 0 : run + 1;
            window = (window << 2 | (code(source[i]) & 3)) & 1023;
            if (run >= 5) text[i - 2] = LETTERS[(window >> 4 & 3) ^ rule[window]];
        }
        write_record(std::cout, "copy" + std::to_string(copy), text);
    }
}

void reads(const string& source, int depth, Random random, bool fastq) {
    constexpr size_t LENGTH = 150;
    const string quality = "+\n" + string(LENGTH, 'I') + '\n';
    string read;
    for (size_t n = 0; n < source.size() * depth / LENGTH;) {
        read.assign(source, random.below(source.size() - LENGTH), LENGTH);
        if (read.find('N') != string::npos) continue;
        if (random.below(2)) reverse_complement(read);
        for (int chance = 0; chance < 6; chance++)
            if (random.below(20) == 0) {
                char& letter = read[random.below(LENGTH)];
                letter = LETTERS[code(letter) ^ (1 + random.below(3))];
            }
        std::cout << (fastq ? "@r" : ">r") << n++ << '\n' << read << '\n';
        if (fastq) std::cout << quality;
    }
}

// Each record of a FASTA file, in upper case, with N for all that is no base.
vector<string> load_records(const char* path) {
    std::ifstream file(path);
    if (!file) std::perror(path), std::exit(1);
    vector<string> records;
    for (string line; std::getline(file, line);)
        if (line[0] == '>') records.emplace_back();
        else for (char letter : line) records.back() += code(letter) >= 0 ? letter & ~32 : 'N';
    return records;
}

// A read's first 150 bases and its four levels of quality. Both get worse along it, to 0.4% errors in all.
void write_mate(std::ostream& out, const string& name, int mate, string bases, Random& random) {
    bases.resize(150);
    string quality(150, 'F');
    for (size_t at = 0; at < 150; at++) {
        const uint64_t draw = random.next();
        if ((draw & 4095) >= 160 + 3 * at) continue;
        const int level = (draw >> 12 & 15) < 9 ? 0 : (draw >> 12 & 15) < 15 ? 1 : 2;
        quality[at] = ":,#"[level];
        if (int(draw >> 16 & 255) < (level == 0 ? 1 : level == 1 ? 16 : 70))
            bases[at] = LETTERS[code(bases[at]) ^ (1 + (draw >> 24) % 3)];
    }
    out << name << ' ' << mate << ":N:0:ACGTTGCA+TGGATCAC\n" << bases << "\n+\n" << quality << '\n';
}

// Fragments of about 400 bases. A pair's name ends with the number of its record.
void pairs(const vector<string>& records, int depth, Random random, const string& prefix, bool uneven) {
    vector<uint64_t> ends;
    for (size_t i = 0; i < records.size(); i++)
        ends.push_back((i ? ends.back() : 0) + (records[i].size() > 600 ? records[i].size() * depth / (uneven ? i + 1 : 1) : 0));
    std::ofstream first(prefix + "_1.fq"), second(prefix + "_2.fq");
    for (uint64_t n = 0; n < ends.back() / 300; n++) {
        const size_t record = std::upper_bound(ends.begin(), ends.end(), random.below(ends.back())) - ends.begin();
        size_t length = 250;
        for (int i = 0; i < 3; i++) length += random.below(101);
        string fragment = records[record].substr(random.below(records[record].size() - length), length);
        if (fragment.find('N') != string::npos) continue;
        if (random.below(2)) reverse_complement(fragment);
        const string name = "@A00001:7:HXXXXDSXY:1:" + std::to_string(1101 + n / 400000) + ':' + std::to_string(n % 400000) + ':' + std::to_string(record);
        write_mate(first, name, 1, fragment, random);
        reverse_complement(fragment);
        write_mate(second, name, 2, fragment, random);
    }
    if (!first.flush() || !second.flush()) std::perror(prefix.c_str()), std::exit(1);
}

void long_reads(const string& source, int depth, Random random, uint64_t errors) {
    for (size_t n = 0, bases = 0; bases < source.size() * depth; n++) {
        string read;
        for (char letter : source.substr(random.below(source.size()), 2000 + random.below(26000))) {
            const uint64_t draw = random.below(3000);
            if (letter == 'N' || draw >= 3 * errors) read += letter;
            else if (draw % 3 == 0) read += LETTERS[code(letter) ^ (1 + random.below(3))];
            else if (draw % 3 == 1) read += {letter, LETTERS[random.below(4)]};
        }
        if (random.below(2)) reverse_complement(read);
        std::cout << "@r" << n << '\n' << read << "\n+\n" << string(read.size(), 'I') << '\n';
        bases += read.size();
    }
}

struct Change {
    size_t at, removed;
    const string* added;
};

// Each strain descends from an earlier one. It gains substitutions and genes from a common pool,
// loses stretches, and takes stretches from other strains, so that its sets of k-mers are no tree.
void strains(const string& source, int count, Random random, const string& folder) {
    const string bases[] = {"A", "C", "G", "T"}, nothing;
    vector<string> genes(1500);
    for (string& gene : genes)
        for (size_t n = 500 + random.below(5000); n--;) gene += LETTERS[random.below(4)];

    vector<vector<Change>> all;
    for (int strain = 0; strain < count; strain++) {
        vector<Change> changes = strain ? all[random.below(strain)] : vector<Change>();
        for (int n = strain ? 6 : 0; n--;) {
            const size_t from = random.below(source.size()), length = random.below(100000);
            const auto inside = [&](const Change& change) { return change.at - from < length; };
            std::erase_if(changes, inside);
            const vector<Change>& donor = all[random.below(strain)];
            std::copy_if(donor.begin(), donor.end(), std::back_inserter(changes), inside);
        }
        for (int n = random.below(800); n--;) {
            const size_t at = random.below(source.size());
            changes.push_back({at, 1, &bases[(code(source[at]) & 3) ^ (1 + random.below(3))]});
        }
        for (int n = random.below(8); n--;) changes.push_back({random.below(source.size()), 0, &genes[random.below(genes.size())]});
        for (int n = random.below(8); n--;) changes.push_back({random.below(source.size()), random.below(6000), &nothing});
        std::stable_sort(changes.begin(), changes.end(), [](const auto& a, const auto& b) { return a.at < b.at; });

        string text;
        size_t done = 0;
        for (const Change& change : changes)
            if (change.at >= done) {
                text.append(source, done, change.at - done).append(*change.added);
                done = std::min(source.size(), change.at + change.removed);
            }
        text.append(source, done);
        all.push_back(std::move(changes));

        char name[16];
        std::snprintf(name, sizeof name, "s%04d", strain);
        std::ofstream file(folder + "/" + name + ".fa");
        for (size_t at = 0, n = 0; at < text.size(); n++) {
            string contig = text.substr(at, 1000 + random.below(200000));
            at += contig.size() + random.below(200);
            if (random.below(2)) reverse_complement(contig);
            write_record(file, string(name) + "_" + std::to_string(n), contig);
        }
        if (!file.flush()) std::perror(folder.c_str()), std::exit(1);
    }
}

int main(int argc, char** argv) {
    std::ios::sync_with_stdio(false);
    const string mode = argc >= 5 ? argv[1] : "";
    const auto random = [&] { return Random{std::stoull(argv[4])}; };
    if (mode == "genome") genome(load(argv[2]), std::stoi(argv[3]), random());
    else if (mode == "reads") reads(load(argv[2]), std::stoi(argv[3]), random(), argc > 5);
    else if (mode == "strains" && argc == 6) strains(load(argv[2]), std::stoi(argv[3]), random(), argv[5]);
    else if ((mode == "pairs" || mode == "mixture") && argc == 6)
        pairs(load_records(argv[2]), std::stoi(argv[3]), random(), argv[5], mode == "mixture");
    else if (mode == "long" && argc == 6) long_reads(load(argv[2]), std::stoi(argv[3]), random(), std::stoi(argv[5]));
    else return std::cerr << "usage: see the top of simulate.cpp\n", 2;
    return !std::cout.flush();
}

// A rotational viscometer on an Arduino Uno or Nano: a stepper turns the spindle, and an HX711
// reads the load cell that holds the cup. It needs no library. ../rig.yaml is its rig file.
//
// It prints "microseconds,load,steps" for each reading, and obeys "S <steps a second>".
// If no command comes for half a second, it stops the motor.
#include <avr/sleep.h>

const byte LOAD_DATA = 2, LOAD_CLOCK = 3;  // the HX711's DOUT and PD_SCK
const byte STEP = 4, DIRECTION = 5, DISABLE = 6;  // as on an A4988 or a DRV8825
const unsigned long PATIENCE_MS = 500;
const float TICKS_PER_SECOND = F_CPU / 64, SLOWEST = 4, FASTEST = 4000;

volatile long steps;
volatile int8_t heading;  // 1, -1, or 0 at rest
volatile uint16_t stepTicks;
volatile unsigned long commanded;

// The watch on the host is kept here, so that it holds even if loop() is stuck.
ISR(TIMER1_COMPA_vect) {
  if (millis() - commanded > PATIENCE_MS) heading = 0;
  digitalWrite(DISABLE, heading == 0);
  OCR1A += heading ? stepTicks : 250;
  if (heading == 0) return;
  digitalWrite(DIRECTION, heading > 0);
  digitalWrite(STEP, HIGH);
  steps += heading;
  digitalWrite(STEP, LOW);
}

// Anything but a whole, sensible command stops the motor.
void obey(const char *line) {
  char *end;
  float speed = line[0] == 'S' ? strtod(line + 1, &end) : 0;
  bool turns = fabs(speed) >= SLOWEST && fabs(speed) <= FASTEST && *end == '\0';
  uint16_t ticks = turns ? TICKS_PER_SECOND / fabs(speed) + 0.5 : 0;
  noInterrupts();
  heading = !turns ? 0 : speed > 0 ? 1 : -1;
  stepTicks = ticks;
  commanded = millis();
  interrupts();
}

void readCommands() {
  static char line[24];
  static byte length;
  while (Serial.available()) {
    char next = Serial.read();
    if (next == '\n') {
      line[length] = '\0';
      obey(length < sizeof line - 1 ? line : "");
      length = 0;
    } else if (next != '\r' && length < sizeof line - 1) {
      line[length++] = next;
    }
  }
}

// The 25th pulse asks for input A at a gain of 128. One longer than 60 us would switch the chip off.
long readLoad() {
  unsigned long bits = 0;
  for (byte i = 0; i < 25; i++) {
    noInterrupts();
    digitalWrite(LOAD_CLOCK, HIGH);
    digitalWrite(LOAD_CLOCK, LOW);
    interrupts();
    if (i < 24) bits = bits << 1 | digitalRead(LOAD_DATA);
  }
  return (long)(bits ^ 0x800000) - 0x800000;
}

void setup() {
  digitalWrite(DISABLE, HIGH);
  pinMode(DISABLE, OUTPUT);
  pinMode(STEP, OUTPUT);
  pinMode(DIRECTION, OUTPUT);
  pinMode(LOAD_CLOCK, OUTPUT);
  pinMode(LOAD_DATA, INPUT_PULLUP);  // so that an unplugged HX711 gives no readings
  attachInterrupt(digitalPinToInterrupt(LOAD_DATA), [] {}, FALLING);  // ends the sleep
  TCCR1A = 0;
  TCCR1B = bit(CS11) | bit(CS10);
  TIMSK1 = bit(OCIE1A);
  Serial.begin(115200);
  Serial.println("us,load,steps");
}

void loop() {
  readCommands();
  if (digitalRead(LOAD_DATA) == HIGH) {
    sleep_mode();
    return;
  }
  noInterrupts();
  unsigned long now = micros();
  long position = steps;
  interrupts();
  long load = readLoad();
  Serial.print(now);
  Serial.print(',');
  Serial.print(load);
  Serial.print(',');
  Serial.println(position);
}

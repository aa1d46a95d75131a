<?xml version="1.0" encoding="UTF-8"?>
<!-- Each pump trips at the rate 1/4. Three trips in four need only a restart. Unavailability: 1/545. -->
<pnml>
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <definition id="lambda" name="lambda" expression="0.25" defType="real" type="text"/>
    <place id="Up">
      <graphics><position x="60" y="120"/></graphics>
      <name><value>Up</value><graphics><offset x="-5" y="35"/></graphics></name>
      <initialMarking><value>Default,2</value><graphics><offset x="0" y="0"/></graphics></initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <place id="Tripped">
      <graphics><position x="300" y="120"/></graphics>
      <name><value>Tripped</value><graphics><offset x="-5" y="35"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0" y="0"/></graphics></initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <place id="Down">
      <graphics><position x="300" y="240"/></graphics>
      <name><value>Down</value><graphics><offset x="-5" y="35"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0" y="0"/></graphics></initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <transition id="trip">
      <graphics><position x="180" y="120"/></graphics>
      <name><value>trip</value><graphics><offset x="-5" y="35"/></graphics></name>
      <rate><value>0.25</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
      <toolspecific tool="PIPE" version="2.5" rateDefinition="lambda"/>
    </transition>
    <transition id="restart">
      <graphics><position x="180" y="45"/></graphics>
      <name><value>restart</value><graphics><offset x="-5" y="35"/></graphics></name>
      <rate><value>3.0</value></rate><timed><value>false</value></timed>
      <priority><value>1</value></priority>
    </transition>
    <transition id="break">
      <graphics><position x="300" y="180"/></graphics>
      <name><value>break</value><graphics><offset x="-5" y="35"/></graphics></name>
      <rate><value>1.0</value></rate><timed><value>false</value></timed>
      <priority><value>1</value></priority>
    </transition>
    <transition id="repair">
      <graphics><position x="60" y="240"/></graphics>
      <name><value>repair</value><graphics><offset x="-5" y="35"/></graphics></name>
      <rate><value>2.0</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer>
    </transition>
    <arc id="Up to trip" source="Up" target="trip">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="72" y="132" curvePoint="false"/><arcpath id="001" x="192" y="132" curvePoint="false"/>
    </arc>
    <arc id="trip to Tripped" source="trip" target="Tripped">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="192" y="132" curvePoint="false"/><arcpath id="001" x="312" y="132" curvePoint="false"/>
    </arc>
    <arc id="Tripped to restart" source="Tripped" target="restart">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="312" y="132" curvePoint="false"/><arcpath id="001" x="192" y="57" curvePoint="false"/>
    </arc>
    <arc id="restart to Up" source="restart" target="Up">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="192" y="57" curvePoint="false"/><arcpath id="001" x="72" y="132" curvePoint="false"/>
    </arc>
    <arc id="Tripped to break" source="Tripped" target="break">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="312" y="132" curvePoint="false"/><arcpath id="001" x="312" y="192" curvePoint="false"/>
    </arc>
    <arc id="break to Down" source="break" target="Down">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="312" y="192" curvePoint="false"/><arcpath id="001" x="312" y="252" curvePoint="false"/>
    </arc>
    <arc id="Down to repair" source="Down" target="repair">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="312" y="252" curvePoint="false"/><arcpath id="001" x="72" y="252" curvePoint="false"/>
    </arc>
    <arc id="repair to Up" source="repair" target="Up">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
      <arcpath id="000" x="72" y="252" curvePoint="false"/><arcpath id="001" x="72" y="132" curvePoint="false"/>
    </arc>
  </net>
</pnml>
